"""What is assayed, and the grades at which it occurs. The bounds are wide: they only tell one unit from another."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Assay:
    name: str
    aliases: str = ""
    unit: str = "%"  # the usual one
    highest: float = 100.0  # in that unit: a deposit's usual block holds no more
    ore: float = math.inf  # a deposit that averages this may be mined for it

    @property
    def precious(self) -> bool:
        return self.unit == "g/t"


# The likeliest to pay come first.
ASSAYS = (
    Assay("cu", "copper cobre cuivre cut tcu", highest=12, ore=0.1),
    Assay("ni", "nickel niquel", highest=10, ore=0.15),
    Assay("au", "gold oro ouro or", "g/t", highest=60, ore=0.1),
    Assay("zn", "zinc zinco", highest=35, ore=1),
    Assay("pb", "lead plomo chumbo plomb", highest=30, ore=1),
    Assay("li2o", highest=6, ore=0.3),
    Assay("u3o8", highest=5, ore=0.02),
    Assay("sn", "tin estano estanho etain", highest=8, ore=0.1),
    Assay("pt", "platinum", "g/t", highest=30, ore=0.3),
    Assay("pd", "palladium", "g/t", highest=30, ore=0.3),
    Assay("ag", "silver plata prata argent", "g/t", highest=2000, ore=20),
    Assay("mo", "moly molybdenum molibdeno mot", highest=1.5, ore=0.03),
    Assay("co", "cobalt cobalto", highest=3, ore=0.05),
    Assay("al2o3", "alumina", highest=70, ore=30),
    Assay("fe", "iron hierro fierro ferro fer fet tfe", highest=72, ore=20),
    Assay("mn", "manganese", highest=60, ore=15),
    Assay("p2o5", highest=42, ore=4),
    Assay("tio2", ore=4),
    Assay("wo3", highest=5, ore=0.1),
    Assay("v2o5", highest=5, ore=0.2),
    Assay("cr2o3", highest=65, ore=15),
    Assay("treo", "reo", highest=20, ore=0.05),
    Assay("nb2o5", highest=6, ore=0.2),
    Assay("cv", "gcv ncv energy", "MJ/kg", highest=40, ore=5),
    Assay("grade"),
    Assay("cus", "ascu cuas cusol", highest=12),
    Assay("fe2o3"),
    Assay("sio2", "silica silice"),
    Assay("mgo"),
    Assay("cao", ore=35),
    Assay("k2o"),
    Assay("na2o"),
    Assay("mno"),
    Assay("loi", "ppc pf paf"),
    Assay("ash", "ceniza cenizas cinzas cendres"),
    Assay("vm", "volatile volatiles"),
    Assay("s", "sulphur sulfur azufre enxofre soufre ts", highest=55),
    Assay("p", "phos phosphorus fosforo", highest=20),
    Assay("as", "arsenic arsenico", highest=3),
    Assay("sb", "antimony", highest=6),
    Assay("bi", "bismuth", highest=1),
    Assay("hg", "mercury", highest=0.1),
    Assay("li", "lithium", highest=3),
    Assay("cr"),
    Assay("al"),
    Assay("mg"),
    Assay("si"),
)
BY_WORD = {word: assay for assay in ASSAYS for word in (assay.name, *assay.aliases.split())}
# Grams a tonne in one of each unit.
GRAMS_PER_TONNE = {
    "%": 1e4,
    "g/t": 1.0,
    "ppm": 1.0,
    "ppb": 1e-3,
    "oz/t": 34.2857,
    "oz/st": 34.2857,
    "kg/t": 1e3,
    "lb/t": 500.0,
}
