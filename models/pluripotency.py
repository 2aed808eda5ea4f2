"""The eight-gene pluripotency network of Zhang and Wolynes (2014), as Tse, Chu and Read (2018) simulate it.

This is the network of bngl/pluripotency.bngl, with parameter set I; `--set f=50` gives set II.
Erratum: their Table S2 has GATA6's regulators crossed. The table here is the corrected one.
"""

from itertools import product

from pysb import Expression, Initial, Model, Monomer, Observable, Parameter, Rule

# Gene: activators, repressors. Each binds its own site as a homodimer, but for the OCT4-SOX2 heterodimer.
REGULATORS = {
    "nanog": (["pbx1", "oct4_sox2", "klf4"], ["nanog", "gata6"]),
    "oct4": (["oct4_sox2"], ["gcnf", "cdx2"]),
    "sox2": (["oct4_sox2"], []),
    "gcnf": (["cdx2", "gata6"], []),
    "klf4": (["nanog", "oct4", "sox2"], []),
    "pbx1": (["nanog"], []),
    "gata6": (["gata6", "oct4"], ["nanog", "oct4_sox2"]),
    "cdx2": (["cdx2"], ["nanog", "oct4"]),
}

model = Model()

g_off = Parameter("g_off", 100)  # basal or repressed expression
g_on = Parameter("g_on", 3900)  # activated expression
f = Parameter("f", 10)  # unbinding
h = Expression("h", 1e-6 * f)  # binding
k = Parameter("k", 1)  # degradation
one_copy = Parameter("one_copy", 1)
protein_0 = Parameter("protein_0", 100)

proteins = {name: Monomer(name.capitalize()) for name in REGULATORS}
for name, protein in proteins.items():
    Initial(protein(), protein_0)
    Observable(name.upper(), protein())
    Rule(f"degrade_{name}", protein() >> None, k)

for name, (activators, repressors) in REGULATORS.items():
    sites = activators + repressors
    gene = Monomer(f"Gene{name.capitalize()}", sites, {site: ["u", "b"] for site in sites})
    Initial(gene(dict.fromkeys(sites, "u")), one_copy)

    for site in sites:
        first, second = (proteins[each] for each in (site.split("_") if "_" in site else [site, site]))
        Rule(f"bind_{site}_to_{name}", gene({site: "u"}) + first() + second() | gene({site: "b"}), h, f)

    # A gene is on when an activator is bound and no repressor is. NANOG needs all three of its activators.
    enough = all if name == "nanog" else any
    for states in product("ub", repeat=len(sites)):
        bound = dict(zip(sites, states, strict=True))
        on = enough(bound[site] == "b" for site in activators) and all(bound[site] == "u" for site in repressors)
        expression = gene(bound) >> gene(bound) + proteins[name]()
        Rule(f"express_{name}_{''.join(states)}", expression, g_on if on else g_off)
