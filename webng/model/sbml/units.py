"""What an SBML model's units say about its size. No number is ever converted: one unit is `--size` molecules."""

from __future__ import annotations

from typing import Any

import libsbml

from webng.model.sbml.mathml import AVOGADRO

MOLECULES = {"mole": AVOGADRO, "avogadro": AVOGADRO, "item": 1.0}


def unit_warnings(model: Any, size: float | None) -> list[str]:
    """Only declared units count. Level 2 assumes moles, but most models that declare nothing do not mean that."""
    usual = model.getSubstanceUnits() or "substance"
    names = {each.getSubstanceUnits() or usual for each in model.getListOfSpecies()}
    sizes = sorted({found for name in names if (found := _molecules(model, name))})
    if len(sizes) > 1:
        return [
            f"The species have different units of substance, from {sizes[0]:.4g} to {sizes[-1]:.4g} molecules, "
            f"but each unit is taken as {size or 1:.4g}. Write them in one unit, so that their noise is right."
        ]
    if size is None and sizes and sizes[0] != 1:
        return [
            f"The model declares a unit of substance of {sizes[0]:.4g} molecules, but each unit is taken as one "
            f"molecule. Give --size {sizes[0]:.4g} if its compartments have their true sizes, or else the number "
            "of molecules that one unit should be."
        ]
    return []


def _molecules(model: Any, name: str) -> float | None:
    definition = model.getUnitDefinition(name)
    if definition is None:
        return MOLECULES.get(name)
    if definition.getNumUnits() != 1:
        return None
    unit = definition.getUnit(0)
    kind = MOLECULES.get(libsbml.UnitKind_toString(unit.getKind()))
    if kind is None or unit.getExponentAsDouble() != 1 or abs(unit.getScale()) > 100 or not unit.getMultiplier() > 0:
        return None
    return float(f"{kind * unit.getMultiplier() * 10.0 ** unit.getScale():.9g}")
