"""What exports call their quantities, in the form that `squashed` gives, the likeliest first."""

# fmt: off
TONNES = (
    "tonnes", "drytonnes", "tonnage", "tons", "drymass", "mass", "dmt", "ton", "toneladas", "massa", "weight",
)
WET = ("wet", "wettonnes", "wetmass", "wmt")
MOISTURE = ("moisture", "h2o", "umidade", "humedad")
VOLUMES = ("volume", "vol", "blockvolume", "volumen")
DENSITIES = ("density", "drydensity", "sg", "dens", "bulkdensity", "bd", "densidade", "densidad")
SIZES = ("{}inc", "dim{}", "d{}", "size{}", "{}size", "{}length", "{}dim")
PERIODS = ("period", "miningperiod", "periodo", "year", "month", "quarter", "week", "ano")
ROCKS = (
    "rock", "rocktype", "rockcode", "lithology", "litho", "lith", "zone", "domain", "material", "oretype",
)
# The likeliest to pay come first.
ASSAYS = (
    "cu", "copper", "ni", "nickel", "au", "gold", "zn", "zinc", "pb", "lead", "li2o", "u3o8", "sn", "pt",
    "pd", "ag", "silver", "mo", "co", "fe", "iron", "mn", "al2o3", "p2o5", "tio2", "wo3", "v2o5", "cr2o3",
    "grade", "cut", "cus", "tcu", "ascu", "fe2o3", "sio2", "mgo", "cao", "k2o", "na2o", "loi", "ash", "s",
    "sulphur", "sulfur", "p", "as", "arsenic", "sb", "bi", "hg", "cr", "al", "mg", "si",
)
# fmt: on
PRECIOUS = ("au", "gold", "ag", "silver", "pt", "pd")
# By unit, a pattern for its signs in a folded name.
UNITS = {"g/t": r"g/t|gpt|g_t|gt\b", "ppm": "ppm", "ppb": "ppb", "oz/t": r"oz|opt\b", "%": "%|pct|perc"}
