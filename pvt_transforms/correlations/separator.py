"""Stock-tank vent GOR and bubble-point GOR from separator data, scf/STB."""

from pvt_transforms.algebra.equation import Equation
from pvt_transforms.correlations import studies
from pvt_transforms.correlations.declaration import Correlation, Study, about, ranges

_VALKO_MCCAIN = studies.VALKO_MCCAIN.over(
    ranges(psp=about(12, 950), Tsp=about(35, 194), API=about(6, 56.8), Rsp=about(8, 1817), Rst=about(2, 527))
)
_ELMABROUK_SHIRIF = Study("Elmabrouk and Shirif 2011, Braz. J. Pet. Gas 5(4), 227-237", "Sirte Basin, Libya")
_LADOPOULOS = Study("Ladopoulos (2013 or later)", "No data of its own")

_ROLLINS_FORM = "Rst = 10^(a + b*log(go) + c*log(gsp) + d*log(psp) + e*log(Tsp))"
_ROLLINS_RST = Equation(_ROLLINS_FORM, a=0.4896, b=-4.916, c=3.469, d=1.501, e=-0.9213)
_VALKO_RST = Equation("""
    z = p0 + p1*ln(psp) + p2*ln(psp)^2 + t0 + t1*ln(Tsp) + a0 + a1*API + a2*API^2
    Rst = exp(c0 + c1*z + c2*z^2 + c3*z^3)""",
    p0=-8.005, p1=2.7, p2=-0.161, t0=1.224, t1=-0.5, a0=-1.587, a1=0.0441, a2=-2.29e-5,
    c0=3.955, c1=0.83, c2=-0.024, c3=0.075)
_ELMABROUK_RST = Equation("Rst = psp^a * go^b * Tsp^c", a=1.02, b=-9.47, c=-0.524)

_SUM_RSB = Equation("Rsb = Rsp + vent", vent=_VALKO_RST)
_VALKO_RSB = Equation("Rsb = a*Rsp", a=1.1618)
_ELMABROUK_RSB = Equation("Rsb = a + b*Rsp + c*psp + d*ln(psp) + e*ln(go)",
                          a=-152, b=0.99, c=0.256, d=19.543, e=-557.2)

CORRELATIONS = (
    Correlation(
        "rst", "rollins_mccain_creeger", Study("Rollins, McCain and Creeger 1990, JPT, 92-94", "Not known"),
        "single_source", _ROLLINS_RST,
        "The constant is not the 0.2126 that Ladopoulos prints, which makes the result 2.5 times too low. "
        "0.4896 is recalled, and is the printed number times ln 10.",
    ),
    Correlation(
        "rst", "mccain_1991",
        Study("McCain 1991, SPE 18571", "Not known", ranges(Tsp=(float("-inf"), 140))), "confirmed",
        Equation(_ROLLINS_FORM, a=0.3818, b=-5.506, c=2.902, d=1.327, e=-0.7355),
    ),
    Correlation("rst", "valko_mccain", _VALKO_MCCAIN, "confirmed", _VALKO_RST),
    Correlation("rst", "elmabrouk_shirif", _ELMABROUK_SHIRIF, "single_source", _ELMABROUK_RST),
    Correlation(
        "rst", "ladopoulos", _LADOPOULOS, "single_source",
        Equation("Rst = (rollins + valko + elmabrouk) / 3",
                 rollins=_ROLLINS_RST, valko=_VALKO_RST, elmabrouk=_ELMABROUK_RST),
        "The mean of three correlations. The paper tests it on nothing.",
    ),
    Correlation(
        "rsb", "separator_plus_stock_tank", _VALKO_MCCAIN, "confirmed", _SUM_RSB,
        "The vent GOR is Valko and McCain's estimate, never the measured one.",
    ),
    Correlation(
        "rsb", "valko_mccain", _VALKO_MCCAIN, "confirmed", _VALKO_RSB,
        "For a separator whose pressure and temperature are unknown.",
    ),
    Correlation(
        "rsb", "elmabrouk_shirif", _ELMABROUK_SHIRIF, "single_source", _ELMABROUK_RSB,
        "At a low separator pressure it falls below the separator GOR, and so has no result.",
    ),
    Correlation(
        "rsb", "ladopoulos", _LADOPOULOS, "single_source",
        Equation("Rsb = (summed + valko + elmabrouk) / 3",
                 summed=_SUM_RSB, valko=_VALKO_RSB, elmabrouk=_ELMABROUK_RSB),
        "The mean of the three others. The paper does not say whose vent GOR to use; about 1% hangs on it.",
    ),
)
