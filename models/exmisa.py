"""Two genes with exclusive mutual inhibition and self-activation (Tse, Chu and Read 2018).

This is the network of bngl/exmisa.bngl.
"""

from pysb import Initial, Model, Monomer, Observable, Parameter, Rule

model = Model()

g0 = Parameter("g0", 4)  # basal or repressed expression
g1 = Parameter("g1", 18)  # activated expression
ha = Parameter("ha", 1e-5)  # activator binding
hr = Parameter("hr", 1e-1)  # repressor binding
fa = Parameter("fa", 1e-5)  # activator unbinding
fr = Parameter("fr", 1)  # repressor unbinding
k = Parameter("k", 1)  # degradation

GeneA = Monomer("GeneA", ["s"], {"s": ["free", "act", "rep"]})
GeneB = Monomer("GeneB", ["s"], {"s": ["free", "act", "rep"]})
A = Monomer("A")
B = Monomer("B")

one_copy = Parameter("one_copy", 1)
Initial(GeneA(s="rep"), one_copy)
Initial(GeneB(s="act"), one_copy)
Initial(A(), Parameter("A_0", 4))
Initial(B(), Parameter("B_0", 16))

Observable("a", A())
Observable("b", B())

for gene, own, rival in [(GeneA, A, B), (GeneB, B, A)]:
    Rule(f"activate_{own.name}", gene(s="free") + own() + own() | gene(s="act"), ha, fa)
    Rule(f"repress_{own.name}", gene(s="free") + rival() + rival() | gene(s="rep"), hr, fr)
    for state, rate in [("free", g0), ("rep", g0), ("act", g1)]:
        Rule(f"express_{own.name}_{state}", gene(s=state) >> gene(s=state) + own(), rate)
    Rule(f"degrade_{own.name}", own() >> None, k)
