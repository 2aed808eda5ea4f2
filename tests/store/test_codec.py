import zlib

import numpy as np
import pytest

from webng.store.codec import Chunk, compress, decompress


@pytest.mark.parametrize("shuffle", [False, True])
@pytest.mark.parametrize("kind", ["u1", "<i2", "<i4", "<f4", "<f8"])
@pytest.mark.parametrize("rows", [1, 1000, 2**16])
def test_any_mix_of_constant_planes_is_an_ordinary_zlib_stream(kind, shuffle, rows):
    rng, width = np.random.default_rng(rows), np.dtype(kind).itemsize
    for share in (0, 0.3, 0.7, 1):
        table = rng.integers(0, 256, (rows, width), np.uint8)
        constant = rng.random(width) < share
        table[:, constant] = rng.choice([0, 7, 255], constant.sum())
        values = table.view(kind)[:, 0]
        stored = compress(Chunk(values, shuffle))
        assert zlib.decompress(stored) == (table.T if shuffle else table).tobytes()
        out = np.ones(rows - rows // 3, kind)
        assert decompress(stored + bytes(9), shuffle, rows, out) == len(stored)
        assert out.tobytes() == values[: len(out)].tobytes()


def test_a_stream_of_another_length_or_checksum_is_refused():
    stored, out = compress(Chunk(np.arange(100), True)), np.empty(50, np.int64)
    for data, rows in ((stored, 99), (stored, 101), (stored[:-1], 100), (stored[:-1] + b"?", 100)):
        with pytest.raises(Exception, match=r"wrong length|checksum"):
            decompress(data, True, rows, out)
