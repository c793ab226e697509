"""Bubble-point pressure, psia."""

from pvt_transforms.algebra.equation import LIGHTER, ByApi, Equation
from pvt_transforms.correlations import studies
from pvt_transforms.correlations.declaration import Correlation

STANDING_FORM = "Pb = a * ((Rsb/gg)^b * 10^(c*T - d*API) - e)"
POWER_LAW = "Pb = a * Rsb^b * gg^c * go^d * TR^e"
_GLASO = """
    X = (Rsb/gg)^a * T^n / API^b
    Pb = 10^(c + d*log(X) - e*log(X)^2)"""
_GLASO_COEFFICIENTS = {"a": 0.816, "b": 0.989, "c": 1.7669, "d": 1.7447, "e": 0.30218}
_VASQUEZ_BEGGS = "Pb = (Rsb / (C1 * gVB * exp(C3*API/TR)))^(1/C2)"
_KARTOATMODJO = "Pb = (Rsb / (C1 * gKS^C2 * 10^(C3*API/TR)))^C4"
_DE_GHETTO = "Pb = a * (Rsb/gg)^b * 10^(c*T - d*API)"
_STANDING_WITH_BOB = """
    X = x0 - x1*Bob - x2*gg + x3*Bob^2 + x4*gg^2 - x5/(gg*Bob)
    Pb = a * ((Rsb/gg)^X * 10^(c*T - d*API) - e)"""

# These serve the solution GOR equations too.
LASATER_MOLAR_MASS = Equation("M = a - b*API if API <= 40 else c * API^d", a=630, b=10, c=73110, d=-1.562)
MACARY_K = Equation("K = exp(a*T - b*API - c*gg)", a=0.00077, b=0.0097, c=0.4003)
PETROSKY_X = Equation("X = a*API^b - c*T^d", a=7.916e-4, b=1.5410, c=4.561e-5, d=1.3911)
VASQUEZ_BEGGS_HEAVY = {"C1": 0.0362, "C2": 1.0937, "C3": 25.724}
VASQUEZ_BEGGS_LIGHT = {"C1": 0.0178, "C2": 1.1870, "C3": 23.931}
KARTOATMODJO_HEAVY = {"C1": 0.05958, "C2": 0.7972, "C3": 13.1405}
KARTOATMODJO_LIGHT = {"C1": 0.03150, "C2": 0.7587, "C3": 11.2895}
EMARA = {"a": 55.67, "b": 0.637, "c": 0.00045, "d": 0.0088, "e": 7.957}
TOTAL = {
    10: {"a": 12.847, "b": 0.9636, "c": 0.000993, "d": 0.03417},
    35: {"a": 25.2755, "b": 0.7617, "c": 0.000835, "d": 0.011292},
    LIGHTER: {"a": 216.4711, "b": 0.6922, "c": -0.000427, "d": 0.02314},
}

CORRELATIONS = (
    Correlation(
        "pb", "standing", studies.STANDING, "confirmed",
        Equation(STANDING_FORM, a=18.2, b=0.83, c=0.00091, d=0.0125, e=1.4),
        "Has no result for an Rsb of a few scf/STB.",
    ),
    Correlation(
        "pb", "lasater", studies.LASATER, "confirmed",
        Equation("""
            y = (Rsb/379.3) / (Rsb/379.3 + 350*go/M)
            F = a*exp(b*y) - c if y <= 0.6 else d*y^e + f
            Pb = F * TR / gg""",
            M=LASATER_MOLAR_MASS, a=0.679, b=2.786, c=0.323, d=8.26, e=3.56, f=1.95),
        "Lasater published charts. This is the common curve fit; other fits give other numbers.",
    ),
    Correlation(
        "pb", "vasquez_beggs", studies.VASQUEZ_BEGGS, "confirmed",
        ByApi({
            30: Equation(_VASQUEZ_BEGGS, **VASQUEZ_BEGGS_HEAVY),
            LIGHTER: Equation(_VASQUEZ_BEGGS, **VASQUEZ_BEGGS_LIGHT),
        }),
        "Jumps about 5% at 30 °API.",
    ),
    Correlation(
        "pb", "glaso", studies.GLASO, "confirmed",
        Equation(_GLASO, n=0.172, **_GLASO_COEFFICIENTS),
        "The black-oil exponent. The result peaks at 19,285 psia. Glaso's factors for sour oils are not applied here.",
    ),
    Correlation(
        "pb", "glaso_volatile", studies.GLASO, "confirmed",
        Equation(_GLASO, n=0.130, **_GLASO_COEFFICIENTS),
        "The volatile-oil exponent. No rule for choosing between the two is known, so both are scored.",
    ),
    Correlation(
        "pb", "al_marhoun_1988", studies.AL_MARHOUN_1988, "confirmed",
        Equation(POWER_LAW, a=5.38088e-3, b=0.715082, c=-1.877840, d=3.1437, e=1.32657),
    ),
    Correlation(
        "pb", "dokla_osman", studies.DOKLA_OSMAN, "confirmed",
        Equation(POWER_LAW, a=8363.86, b=0.724047, c=-1.01049, d=0.107991, e=-0.952584),
        "Its bubble point falls with temperature, in every source.",
    ),
    Correlation(
        "pb", "macary_el_batanoney", studies.MACARY_EL_BATANONEY, "confirmed",
        Equation("Pb = a * K * (Rsb^b - c)", K=MACARY_K, a=204.257, b=0.51, c=4.7927),
        "Has no result below 22 scf/STB.",
    ),
    Correlation(
        "pb", "omar_todd", studies.OMAR_TODD, "single_source",
        Equation(_STANDING_WITH_BOB, x0=1.4256, x1=0.2608, x2=0.4596, x3=0.04481, x4=0.2360, x5=0.1077,
                 a=18.2, c=0.00091, d=0.0125, e=1.4),
        "The source lists the coefficients of X; which term each multiplies is recalled.",
    ),
    Correlation(
        "pb", "petrosky_farshad", studies.PETROSKY_FARSHAD, "confirmed",
        Equation("Pb = a * (Rsb^b / (gg^c * 10^X) - d)", X=PETROSKY_X, a=112.727, b=0.5774, c=0.8439, d=12.340),
        "Has no result below roughly 90 scf/STB.",
    ),
    Correlation(
        "pb", "kartoatmodjo_schmidt", studies.KARTOATMODJO_SCHMIDT, "confirmed",
        ByApi({
            30: Equation(_KARTOATMODJO, **KARTOATMODJO_HEAVY, C4=0.9986),
            LIGHTER: Equation(_KARTOATMODJO, **KARTOATMODJO_LIGHT, C4=0.9143),
        }),
        "Jumps about 10% at 30 °API.",
    ),
    Correlation(
        "pb", "almehaideb", studies.ALMEHAIDEB, "confirmed",
        Equation("Pb = a + b * Rsb * go / (gg * Bob^c) + d*T", a=-620.592, b=6.23087, c=1.38559, d=2.89868),
    ),
    Correlation(
        "pb", "hanafy", studies.HANAFY, "single_source",
        Equation("Pb = a*Rsb + b", a=3.205, b=157.27),
        "Meant for a differential GOR. The GOR is used as given.",
    ),
    Correlation(
        "pb", "al_shammasi", studies.AL_SHAMMASI, "confirmed",
        Equation("Pb = go^a * exp(b*go*gg) * (Rsb * TR * gg)^c", a=5.527215, b=-1.841408, c=0.783716),
    ),
    Correlation(
        "pb", "velarde", studies.VELARDE, "confirmed",
        Equation("""
            X = a*T^b - c*API^d
            Pb = e * (Rsb^f * gg^g * 10^X - h)^i""",
            a=0.013098, b=0.282372, c=8.2e-6, d=2.176124, e=1091.47, f=0.081465, g=-0.161488, h=0.740152,
            i=5.354891),
        "The result is taken as psia. pyResToolbox takes it as psig, and so lies 14.7 psi higher.",
    ),
    Correlation(
        "pb", "hemmati_kharrat", studies.HEMMATI_KHARRAT, "unverified",
        Equation(_STANDING_WITH_BOB, x0=1.5897, x1=0.2735, x2=0.4429, x3=0.04692, x4=0.1440, x5=0.1596,
                 a=10.4566, c=0.0008, d=0.0098, e=8.6817),
    ),
    Correlation(
        "pb", "emara", studies.EMARA, "confirmed",
        Equation(STANDING_FORM, **EMARA),
        "Standing's form refitted to Egyptian oils; well below the others elsewhere. No result under 46 scf/STB.",
    ),
    Correlation(
        "pb", "de_ghetto", studies.DE_GHETTO, "single_source",
        ByApi({
            10: Equation("Pb = a * (Rsb/gg)^(1/b) * 10^(c*T - d*API)", a=10.7025, b=1.1128, c=0.00156, d=0.0169),
            22.3: Equation(_DE_GHETTO, a=15.7286, b=0.7885, c=0.0020, d=0.0142),
            31.1: Equation(_KARTOATMODJO, C1=0.09902, C2=0.2181, C3=7.2153, C4=0.9997),
            LIGHTER: Equation(_DE_GHETTO, a=31.7648, b=0.7857, c=0.0009, d=0.0148),
        }),
        "Only the class from 22.3 to 31.1 °API rests on one source. Jumps up to 8% between classes.",
    ),
    Correlation(
        "pb", "farshad", studies.FARSHAD, "single_source",
        Equation("""
            G = Rsb^a * gg^b * 10^(c*T - d*API)
            Pb = 10^(e + f*log(G) - g*log(G)^2)""",
            a=1.053, b=-1.378, c=0.00069, d=0.0208, e=0.3058, f=1.9013, g=0.26),
        "An equation of Standing's form also goes by this name.",
    ),
    Correlation(
        "pb", "dindoruk_christman", studies.DINDORUK_CHRISTMAN, "confirmed",
        Equation("""
            A = (a1*T^a2 - a3*API^a4) / (a5 + 2 * Rsb^a6 * gg^a7)^2
            Pb = a8 * (Rsb^a9 / gg^a10 * 10^A + a11)""",
            a1=1.42828e-10, a2=2.844591797, a3=6.74896e-4, a4=1.225226436, a5=0.033383304, a6=-0.272945957,
            a7=0.084226069, a8=1.869979257, a9=1.221486524, a10=1.370508349, a11=0.011688308),
    ),
    Correlation(
        "pb", "valko_mccain", studies.VALKO_MCCAIN, "confirmed",
        Equation("""
            z1 = r0 + r1*ln(Rsb) + r2*ln(Rsb)^2 + r3*ln(Rsb)^3
            z2 = a0 + a1*API + a2*API^2 + a3*API^3
            z3 = g0 + g1*gsp + g2*gsp^2 + g3*gsp^3
            z4 = t0 + t1*T + t2*T^2 + t3*T^3
            z = z1 + z2 + z3 + z4
            Pb = exp(c0 + c1*z + c2*z^2)""",
            r0=-5.48, r1=-0.0378, r2=0.281, r3=-0.0206, a0=1.27, a1=-0.0449, a2=4.36e-4, a3=-4.76e-6,
            g0=4.51, g1=-10.84, g2=8.39, g3=-2.34, t0=-0.7835, t1=6.23e-3, t2=-1.22e-5, t3=1.03e-8,
            c0=7.475, c1=0.713, c2=0.0075),
    ),
    Correlation(
        "pb", "mazandarani_asghari", studies.MAZANDARANI_ASGHARI, "single_source",
        Equation(POWER_LAW, a=1.09373e-4, b=0.5502, c=-1.71956, d=2.5486, e=2.0967),
    ),
    Correlation(
        "pb", "khamehchi", studies.KHAMEHCHI, "unverified",
        Equation("Pb = a * Rsb^b * gg^c * T^d * API^e", a=107.93, b=0.9129, c=-0.666, d=0.2122, e=-1.08),
    ),
    Correlation(
        "pb", "elmabrouk", studies.ELMABROUK, "unverified",
        Equation("Pb = Rsp^a * psp^b * go^c * T^d", a=0.683, b=0.18, c=4.98, d=0.658),
        "Works from separator data, with no gas gravity.",
    ),
    Correlation(
        "pb", "total_cfp", studies.TOTAL, "confirmed",
        ByApi({limit: Equation(_DE_GHETTO, **coefficients) for limit, coefficients in TOTAL.items()}),
        "Jumps about 23% at 10 and at 35 °API. Every copy descends from Bánzer's book, whose examples are all of "
        "the middle class.",
    ),
)
