"""The words in exports' column names: English, Spanish, Portuguese and French, in lower case without accents."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Each unit becomes one word. The first pattern that matches takes its letters.
_PER = r"(?: ?/ ?|[ _]per[ _]|[ _])"
_TON = r"(?:short[ _]?)?(?:t|tn|st|tm|tons?|tonnes?)"
_CUBIC_FEET = r"(?:ft\^?3|cu\.?[ _]?ft|cf|cubic[ _]f(?:ee|oo)t)"
UNIT_SPELLINGS = {
    "pct": r"per[ _]cent|wt[ _.]?pct|percent(?:age)?|perc|porc|pc",
    "gpt": rf"(?:g|gr|grams?){_PER}{_TON}|gt",
    "ppm": rf"mg{_PER}kg",
    "opt": rf"oz{_PER}{_TON}|ozpt",
    "kgpt": rf"kg{_PER}{_TON}",
    "lbpt": rf"lbs?{_PER}{_TON}",
    "kgm3": rf"kg{_PER}m\^?3",
    "tm3": rf"{_TON}{_PER}(?:m\^?3|bcm)|gr?{_PER}?(?:cm\^?3|cc)",
    "lbft3": rf"lbs?{_PER}?{_CUBIC_FEET}|pcf",
    "ft3ton": rf"{_CUBIC_FEET}{_PER}?{_TON}",
    "tonft3": rf"{_TON}{_PER}{_CUBIC_FEET}",
    "m3ton": rf"m\^?3{_PER}{_TON}",
    "mjkg": rf"mj{_PER}kg",
    "kcalkg": rf"kcal(?:{_PER}kg)?",
    "btulb": rf"btu(?:{_PER}lb)?",
    "ft3": _CUBIC_FEET,
    "yd3": r"yd\^?3|bcy|cu[ _]?yd",
    "m3": r"m\^3|cu[ _]m|cubic[ _]met(?:re|er)s?",
    "kt": r"'?000'?s?[ _]?t|x[ _]?1,?000|(?:k|kilo)[ _]?ton(?:ne)?s?",
    "st": r"short[ _]?tons?",
    "tf": r"ton(?:nage|s)?[ _]?fact(?:or)?",
    "sg": r"spec(?:ific)?[ _.]{0,2}grav(?:ity)?|(?:peso|massa|poids|gravedad)[ _]?e?specifi(?:c[oa]|que)"
    r"|masse[ _]?volumique|unit[ _]?(?:weight|wt)|s\.g|p\.e",
    "cv": r"calorific[ _]?value|specific[ _]?energy",
    "loi": r"loss[ _]on[ _]ignition",
    "insitu": r"in[ _-]situ",
}
GRADE_UNITS = {
    "pct": "%", "gpt": "g/t", "ppm": "ppm", "ppb": "ppb", "opt": "oz/t", "kgpt": "kg/t", "lbpt": "lb/t",
    "mjkg": "MJ/kg", "kcalkg": "kcal/kg", "btulb": "Btu/lb", "cpht": "cpht",
}  # fmt: skip
DENSITY_UNITS = _words("kgm3 tm3 lbft3 ft3ton tonft3 m3ton")
FEET = _words("ft feet foot ft2 ft3")

# Words that change nothing of what a column means.
FILLERS = _words("block blk bloc bloco bloque de del do da du en in of the no num nr number model bm")
TOTAL = _words("total tot totale totales totais")
# With one of these, a column tells about a quantity, and is not the quantity.
ABOUT = _words("""
    rec recov recovery recoveries recup recuperacion recuperacao recuperation rcv extraction ext yield rendement
    var variance varianza variancia kv kvar sd std stdev dev err error dist distance samples samp nsamp ns
    nsam holes count pass class cat category flag code dom domain zone prob probability slope sor ke conf
    price precio preco prix cost costo custo cout revenue profit nsr usd cutoff cog ratio factor per rate tph
    cum cumul cumulative acum target limit capacity min max
""")

IDS = _words("id ijk index idx name")
SIMULATIONS = _words("""
    sim sims simul simulation simulated simulacion simulacao real realisation realization realizacion realizacao
    realiz rlz rz sgs sgsim tbs tb dss scenario escenario cenario isim ireal nsim nreal
""")
RUNS = _words("run iter iteration rep replicate case draw r s")  # simulations only if the values agree

TONNES = _words("""
    tonnes tonne tonn tonns tonnage tonnages tons ton tns tnes tnn tonnge dmt wmt dt tms tmh kt mt st mass
    toneladas tonelada tonelaje tonelagem tonel masa massa masse
""")
WEIGHTS = _words("t tm weight wt wgt peso poids quantity qty")  # tonnes only if the values agree
DRY = _words("dry dmt dt tms seco seca secos secas sec seche seches")
WET = _words("wet wmt tmh humedo humeda humedas umido umida umidas humide humides")
WHOLE = TOTAL | _words("rock roca rocha roche insitu situ mined material metric bank")
ORE = _words("ore mineral minerio minerai mena coal rom")
WASTE = _words("waste wst esteril sterile lastre desmonte overburden ob")
MOISTURE = _words("moisture moist h2o umidade humedad humidite")
VOLUMES = _words("volume vol volumen volum bcm m3 ft3 yd3 fillvol cubage")
DENSITIES = _words("density dens den dense sg bd dbd rd ard isbd isd rho rhob densidad densidade densite")
BULK = _words("bulk relative apparent aparente")
TONNAGE_FACTORS = _words("tf tfact tfac ft3ton m3ton")
SIZES = _words("inc dim d size siz length len extent tam tamano tamanho taille")
AXES = (
    _words("x east easting este leste"),
    _words("y north northing norte nord"),
    _words("z rl elev elevation cota"),
)
PLACES = _words("centre center centroid coord world mid xc yc zc ix iy iz i j k row col level bench banco")
SIDES = (
    _words("length largo comprimento longueur"),
    _words("width ancho largura largeur"),
    _words("height alto altura hauteur"),
)
AREAS = _words("area superficie surface")
THICKNESSES = _words("thickness thick thk espesor espessura epaisseur potencia")
# Of a block that is rock, or is mined.
SHARES = _words("topo fill proportion prop partial fraction frac inpit")

PERIODS = _words("period periods per prd periodo periode half semester semestre")
YEARS = _words("year yr years fy cy ano anio anno annee an yyyy jahr")
QUARTERS = _words("quarter qtr quartal trimestre trim")
MONTHS = _words("month mth mon mes mois monat yyyymm mmyyyy yearmonth ym")
WEEKS = _words("week wk semana semaine")
DATES = _words("date day fecha data dia jour yyyymmdd start finish")
SCHEDULES = _words("schedule sched sch scheduled when time lom programa cronograma")
MINING = _words("""
    mine mined mining extraction extracted dig production prod plan planned extraccion extracao lavra minado
    explotacion exploitation abattage fiscal fin financial starting ending commencing end calendar label name index id
""")
NOT_MINING = _words("""
    created modified updated update export exported estimate estimated est drill drilled drilling sample sampled assay
    survey processed process milled mill reclaim
""")
PHASES = _words("phase fase pushback stage etapa sequence seq")
# Labels that need no doubt to be left out.
NOT_MINED = (
    r"(un|not?|non|never|nao|sin|sem)[ _-]?(min|sched|plan|assign|alloc|program|lavra|extra|exploit|period).*"
    r"|no|none|never|null|n/a|air|out|outside.*|remaining|tb[acd]"
)

ROCKS = (
    "rock", "rocktype", "rockcode", "lithology", "litho", "lith", "lito", "litologia", "lithologie", "roca",
    "rocha", "roche", "zone", "zona", "domain", "dominio", "domaine", "material", "oretype",
)  # fmt: skip

GRADES = _words("grade grd gr ley teor teneur assay")
HEAD = TOTAL | _words("head insitu situ feed rom global gl value val avg average mean media medio moyenne")
ESTIMATES = _words("ok krig kriged est estimate final fin dil diluted cut cap capped etype p50 adb ad ar db")
LESSER_ESTIMATES = _words("nn idw id ipd sk uncut uncapped raw old")
PRODUCTS = _words("eq equiv equivalent conc concentrate tail tails lump fines product prod recovered")
SOLUBLE = _words("sol soluble as cn ox")
METAL = _words(
    "metal met contained fino finos contido contenu mass masa massa masse qty quantity units accum"
)
CONTENT = _words("t g cont content contenido")  # metal in one export, and a grade in the next
# Grams in each unit of contained metal.
GRAMS = {
    **dict.fromkeys(("g", "grams", "gram", "gm", "gms", "gramos", "gramas", "grammes"), 1.0),
    **dict.fromkeys(("oz", "ozs", "ozt", "toz", "ounces", "onzas", "oncas", "onces"), 31.1034768),
    **dict.fromkeys(("lb", "lbs", "pounds", "libras", "livres"), 453.59237),
    **dict.fromkeys(("t", "tonnes", "tonne", "tons", "ton", "tonn", "toneladas", "tmf", "tonnage"), 1e6),
    "kg": 1e3, "kgs": 1e3, "koz": 31_103.4768, "klb": 453_592.37, "klbs": 453_592.37, "mlb": 453_592_370.0, "kt": 1e9,
}  # fmt: skip
