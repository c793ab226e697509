"""Dead-oil, saturated and undersaturated viscosity, cP."""

import math

from pvt_transforms.algebra.equation import LIGHTER, ByApi, Equation
from pvt_transforms.correlations import studies
from pvt_transforms.correlations.declaration import Correlation, Study, about, ranges

_BEAL = Study("Beal 1946, Trans. AIME 165, 94-115, as fitted by Standing 1977", "Mostly USA")
_BEGGS_ROBINSON = Study("Beggs and Robinson 1975, JPT", "Not known")
_CHEW_CONNALLY = Study(
    "Chew and Connally 1959, Trans. AIME", "The Americas", ranges(Rs=(0, 1600), muod=(0.377, 100))
)
_PETROSKY_FARSHAD = Study("Petrosky and Farshad 1995, SPE 29468", "Gulf of Mexico")
_ELSHARKAWY_ALIKHAN = Study("Elsharkawy and Alikhan 1999, Fuel 78, 891-903", "Middle East")
_BERGMAN = Study("Bergman, as given by Whitson and Brulé 2000, Phase Behavior", "Not known")
_KHAN = Study("Khan et al. 1987, SPE 15720", "Saudi Arabia")

_DOUBLE_LOG = "muod = 10^(10^(a - b*API - c*log(T))) - 1"
_GLASO = "muod = a * T^-b * log(API)^(c*log(T) - d)"

_DEAD = (
    Correlation(
        "mu_dead", "beal", _BEAL.over(ranges(API=(10.1, 52.5), T=(100, 220), muod=(0.865, 1550))), "confirmed",
        Equation("muod = (a + b/API^c) * (360/(T + 200))^(10^(d + e/API))", a=0.32, b=1.8e7, c=4.53, d=0.43,
                 e=8.33),
    ),
    Correlation(
        "mu_dead", "beggs_robinson", _BEGGS_ROBINSON.over(ranges(API=(16, 58), T=(70, 295))), "confirmed",
        Equation(_DOUBLE_LOG, a=3.0324, b=0.02023, c=1.163),
    ),
    Correlation(
        "mu_dead", "glaso", studies.GLASO.over(ranges(API=(20, 48), T=(50, 300))), "confirmed",
        Equation(_GLASO, a=3.141e10, b=3.444, c=10.313, d=36.447),
    ),
    Correlation(
        "mu_dead", "kartoatmodjo_schmidt",
        studies.KARTOATMODJO_SCHMIDT.over(ranges(API=(14.4, 59), T=(80, 320), muod=(0.506, 682))), "confirmed",
        Equation(_GLASO, a=1.6e9, b=2.8177, c=5.7526, d=26.9718),
    ),
    Correlation(
        "mu_dead", "petrosky_farshad",
        _PETROSKY_FARSHAD.over(ranges(API=(25.4, 46.1), T=(114, 288), muod=(0.725, 10.25))), "confirmed",
        Equation(_GLASO, a=2.3511e7, b=2.10255, c=4.59388, d=22.82792),
    ),
    Correlation(
        "mu_dead", "egbogah",
        Study("Ng and Egbogah 1983; J. Pet. Sci. Eng. 4 (1990), 197-200", "A Canadian laboratory's oils",
              ranges(API=(5, 58), T=(59, 176))),
        "confirmed",
        Equation(_DOUBLE_LOG, a=1.8653, b=0.025086, c=0.5644),
    ),
    Correlation(
        "mu_dead", "labedi",
        Study("Labedi 1992, J. Pet. Sci. Eng.", "Libya", ranges(API=about(32, 48), T=about(100, 306))),
        "confirmed",
        Equation("muod = 10^a / (API^b * T^c)", a=9.224, b=4.7013, c=0.6739),
    ),
    Correlation(
        "mu_dead", "de_ghetto", studies.DE_GHETTO.over(ranges(22.3, API=(6, 22.3), T=(131.4, 250.7))),
        "confirmed",
        ByApi({
            10: Equation(_DOUBLE_LOG, a=1.90296, b=0.012619, c=0.61748),
            22.3: Equation(_DOUBLE_LOG, a=2.06492, b=0.0179, c=0.70226),
            31.1: Equation(_GLASO, a=220.15e9, b=3.556, c=12.5428, d=45.7874),
            LIGHTER: Equation(_DOUBLE_LOG, a=1.67083, b=0.017628, c=0.61304),
        }),
        "Jumps between classes: at 180 °F, from 263 to 100 cP at 10 °API.",
    ),
    Correlation(
        "mu_dead", "elsharkawy_alikhan", _ELSHARKAWY_ALIKHAN.over(ranges(API=about(19.9, 48), T=about(100, 300))),
        "confirmed",
        Equation(_DOUBLE_LOG, a=2.16924, b=0.02525, c=0.68875),
    ),
    Correlation(
        "mu_dead", "dindoruk_christman",
        studies.DINDORUK_CHRISTMAN.over(
            ranges(API=(17.4, 40), T=(121, 276), Pb=(926, 12230), Rsb=(133, 3050), muod=(0.896, 62.63))),
        "confirmed",
        Equation("muod = a3 * T^a4 * log(API)^(a1*log(T) + a2) / (a5*Pb^a6 + a7*Rsb^a8)",
                 a1=14.505357625, a2=-44.868655416, a3=9.36579e9, a4=-4.194017808, a5=-3.1461171e-9,
                 a6=1.517652716, a7=0.010433654, a8=-0.00077688),
        "Needs the live oil's Pb and Rsb, and has a pole at a Pb near 19,700 psia.",
    ),
    Correlation(
        "mu_dead", "naseri",
        Study("Naseri, Nikazar and Mousavi Dehghani 2005, J. Pet. Sci. Eng. 47, 163-174", "Iran",
              ranges(API=(17, 44), T=(105, 295), muod=(0.75, 54))),
        "single_source",
        Equation("muod = 10^(a - b*log(API) - c*log(T))", a=11.2699, b=4.2699, c=2.052),
        "The API coefficient may be 4.298, which would take off 9% at 30 °API.",
    ),
    Correlation(
        "mu_dead", "hossain",
        Study("Hossain et al. 2005", "Heavy oils", ranges(API=about(7.1, 22.3), T=about(32, 215))),
        "single_source",
        Equation("muod = 10^(a - b*API) * T^(c*API - d)", a=22.13766, b=0.71523, c=0.269024, d=8.268047),
        "For heavy oils only: above 30.7 °API it rises with temperature. The last digits of 8.268047 are recalled.",
    ),
    Correlation(
        "mu_dead", "bergman", _BERGMAN, "confirmed",
        Equation("muod = exp(exp(a - b*API + c*API^2 - (d - e*API)*ln(T + 310))) - 1",
                 a=22.33, b=0.194, c=0.00033, d=3.2, e=0.0185),
        "Some code calls this one Bergman-Sutton.",
    ),
    Correlation(
        "mu_dead", "bergman_sutton", Study("Bergman and Sutton 2007, SPE 110194", "Not known"), "single_source",
        Equation("""
            a = 1 - (0.533272 + 1.91017e-4*Tb + 7.79681e-8*Tb^2 - 2.84376e-11*Tb^3 + 9.59468e27/Tb^13)
            n210 = exp(2.40219 - 9.59688*a + 3.45656*a^2 - 143.632*a^4) + 0.152995
            n100 = exp(0.701254 + 1.38359*ln(n210) + 0.103604*ln(n210)^2)
            d = go - (0.843593 - 0.128624*a - 3.36159*a^3 - 13749.5*a^12)
            x = sqrt((2.68316 - 62.0863/sqrt(Tb))^2)
            k = 232.442/Tb
            r = 0.999012*go
            e = (2.5042e-4 + 8.302e-5*r)/r^2
            f100 = d*(0.980633*x - 47.6033*d/sqrt(Tb))
            f210 = d*(x - 47.6033*d/sqrt(Tb))
            mu100 = ((n100 + k)^((2/(1 - 2*f100) - 1)^2) - k) * r * exp(-40*e*(1 + 0.8*40*e))
            mu210 = ((n210 + k)^((2/(1 - 2*f210) - 1)^2) - k) * r * exp(-150*e*(1 + 0.8*150*e))
            w = ln((T + 310)/410) / ln(520/410)
            muod = exp(exp((1 - w)*ln(ln(mu100 + 1)) + w*ln(ln(mu210 + 1)))) - 1""",
            Tb=Equation("Tb = 1748 - 30.05*API + 0.3451*API^2 - 0.002416*API^3 + 7.397e-6*API^4")),
        "The boiling point Tb belongs to the Watson factor, which no input gives. The polynomial in API that stands "
        "in for it has one source, and implies a factor of 11.4 at 10 °API and 12.2 at 50. At 30 °API and 150 °F, "
        "a factor of 11.5 gives 2.5 cP, and 12.5 gives 10.7. On one line it is too long for an Excel formula.",
    ),
    Correlation(
        "mu_dead", "de_ghetto_agip", studies.DE_GHETTO.over(), "single_source",
        Equation(_DOUBLE_LOG, a=1.8513, b=0.025548, c=0.56238),
        "One equation for all gravities, so it has no jumps. Below 10 °API it is far too low.",
    ),
    Correlation(
        "mu_dead", "bennison", Study("Bennison 1998", "Heavy North Sea oils", ranges(API=about(-math.inf, 20))),
        "single_source",
        Equation("muod = 10^(a - b*API) * T^(c*API - d)", a=23.8765, b=0.8021, c=0.31458, d=9.21592),
        "For heavy oils only: above 29.3 °API it rises with temperature.",
    ),
)

_BEGGS_ROBINSON_FORM = "muob = a*(Rs + b)^c * muod^(d*(Rs + e)^f)"
_DECAYING = "muob = (a0 + a1*10^(a2*Rs)) * muod^(b0 + b1*10^(b2*Rs))"
_QUADRATIC = """
    F = (a0 + a1*10^(-0.000845*Rs)) * muod^(b0 + b1*10^(-0.00081*Rs))
    muob = q0 + q1*F + q2*F^2"""

_SATURATED = (
    Correlation(
        "mu_sat", "chew_connally", _CHEW_CONNALLY, "confirmed",
        Equation("""
            B = b1*10^(e1*Rs) + b2*10^(e2*Rs) + b3*10^(e3*Rs)
            muob = 10^(Rs*(a1*Rs - a2)) * muod^B""",
            a1=2.2e-7, a2=7.4e-4, b1=0.68, e1=-8.62e-5, b2=0.25, e2=-1.1e-3, b3=0.062, e3=-3.74e-3),
        "Standing's fit of the chart. It turns upward past 1682 scf/STB.",
    ),
    Correlation(
        "mu_sat", "chew_connally_aziz", _CHEW_CONNALLY, "confirmed",
        Equation(_DECAYING, a0=0.2, a1=0.8, a2=-0.00081, b0=0.43, b1=0.57, b2=-0.00072),
        "The fit of the same chart by Aziz et al.",
    ),
    Correlation(
        "mu_sat", "beggs_robinson", _BEGGS_ROBINSON.over(ranges(Rs=(20, 2070))), "confirmed",
        Equation(_BEGGS_ROBINSON_FORM, a=10.715, b=100, c=-0.515, d=5.44, e=150, f=-0.338),
    ),
    Correlation(
        "mu_sat", "kartoatmodjo_schmidt",
        studies.KARTOATMODJO_SCHMIDT.over(ranges(Rs=(0, 2890), muod=(0.506, 682))), "confirmed",
        Equation(_QUADRATIC, a0=0.2001, a1=0.8428, b0=0.43, b1=0.5165, q0=-0.06821, q1=0.9824, q2=0.0004034),
    ),
    Correlation(
        "mu_sat", "petrosky_farshad", _PETROSKY_FARSHAD.over(ranges(Rs=(21, 1885), muod=(0.725, 11.69))),
        "confirmed",
        Equation(_DECAYING, a0=0.1651, a1=0.6165, a2=-6.0866e-4, b0=0.5131, b1=0.5109, b2=-1.1831e-3),
        "With no gas it gives about 0.8 of the dead-oil viscosity.",
    ),
    Correlation(
        "mu_sat", "de_ghetto",
        studies.DE_GHETTO.over(ranges(22.3, Rs=(17.21, 640.25), muod=(7.7, 1386.9), muob=(2.1, 295.9))),
        "confirmed",
        ByApi({
            10: Equation(_QUADRATIC, a0=-0.0335, a1=1.0785, b0=0.5798, b1=0.3432, q0=2.3945, q1=0.8927,
                         q2=0.001567),
            22.3: Equation(_QUADRATIC, a0=0.2478, a1=0.6114, b0=0.4731, b1=0.5158, q0=-0.6311, q1=1.078,
                           q2=-0.003653),
            31.1: Equation(_QUADRATIC, a0=0.2038, a1=0.8591, b0=0.3855, b1=0.5664, q0=0.0132, q1=0.9821,
                           q2=-0.005215),
            LIGHTER: Equation(_BEGGS_ROBINSON_FORM, a=25.1921, b=100, c=-0.6487, d=2.7516, e=150, f=-0.2135),
        }),
        "The two middle classes peak, at F = 148 and 94, and then fall.",
    ),
    Correlation(
        "mu_sat", "almehaideb", studies.ALMEHAIDEB.over(), "unverified",
        Equation("muob = a * Rs^b * T^c * gg^d * API^e",
                 a=6.59927e5, b=-0.597627, c=-0.941624, d=-0.555208, e=-1.487449),
        "Needs no dead-oil viscosity, and has no result without gas.",
    ),
    Correlation(
        "mu_sat", "dindoruk_christman",
        studies.DINDORUK_CHRISTMAN.over(ranges(Rs=(133, 3050), muod=(0.896, 62.63))), "confirmed",
        Equation("""
            A = exp(a1*Rs) - a2*Rs^a3*exp(a4*Rs)
            B = exp(b1*Rs) - b2*Rs^b3*exp(b4*Rs)
            muob = A * muod^B""",
            a1=-4.740729e-4, a2=1.023451e-2, a3=0.6600358, a4=-1.07508e-3,
            b1=2.191172e-5, b2=1.660981e-2, b3=0.4233179, b4=2.273945e-4),
    ),
    Correlation(
        "mu_sat", "elsharkawy_alikhan", _ELSHARKAWY_ALIKHAN, "unverified",
        Equation(_BEGGS_ROBINSON_FORM, a=1241.932, b=641.026, c=-1.12410, d=1768.841, e=1180.335, f=-1.06622),
    ),
    Correlation(
        "mu_sat", "bergman", _BERGMAN, "confirmed",
        Equation("muob = exp(a - b*ln(Rs + 300)) * muod^(c + d/(Rs + 300))", a=4.768, b=0.8359, c=0.555, d=133.5),
    ),
    Correlation(
        "mu_sat", "bergman_sutton", Study("Bergman and Sutton 2007, SPE 110195", "Not known"), "confirmed",
        Equation("""
            B = b0 + b1/(1 + (Rs/b2)^b3)
            muob = muod^B / (1 + (Rs/a1)^a2)""",
            a1=344.198, a2=0.855344, b0=0.382323, b1=0.617677, b2=567.953, b3=0.819326),
    ),
    Correlation(
        "mu_sat", "khan",
        _KHAN.over(ranges(Rsb=(24, 1901), API=(14.3, 44.6), gg=(0.752, 1.367), T=(75, 240), Pb=(107, 4315),
                          muob=(0.13, 77.4))),
        "single_source",
        Equation("""
            M = a * gg^0.5 / (Rsb^(1/3) * ((T + 459.67)/459.67)^4.5 * (1 - go)^3)
            muob = M * (p/Pb)^b * exp(c*dp)""",
            a=0.09, b=-0.14, c=-2.5e-4),
        "Takes Rsb and the pressure, and no dead-oil viscosity. Has no result at 10 °API or below.",
    ),
)

_BEAL_FORM = "muo = a*muob + b*dp*(c*muob^d + e*muob^f)"
_LABEDI_FORM = "muo = muob + (p/Pb - 1) * 10^(a - d*API) * muod^b * Pb^c"

_UNDERSATURATED = (
    Correlation(
        "mu_under", "beal", _BEAL.over(ranges(muob=(0.142, 127), p=(1515, 5515), Pb=(140, 4135))), "confirmed",
        Equation(_BEAL_FORM, a=1, b=0.001, c=0.024, d=1.6, e=0.038, f=0.56),
    ),
    Correlation(
        "mu_under", "vasquez_beggs", studies.VASQUEZ_BEGGS.over(ranges(p=(141, 9515), muo=(0.117, 148))),
        "confirmed",
        Equation("""
            m = a * p^b * exp(c - d*p)
            muo = muob * (p/Pb)^m""",
            a=2.6, b=1.187, c=-11.513, d=8.98e-5),
    ),
    Correlation(
        "mu_under", "kartoatmodjo_schmidt",
        studies.KARTOATMODJO_SCHMIDT.over(ranges(muob=(0.168, 184.86), p=(24.7, 6014.7), Pb=(24.7, 4764.7))),
        "confirmed",
        Equation(_BEAL_FORM, a=1.00081, b=0.001127, c=0.038, d=1.59, e=-0.006517, f=1.8148),
    ),
    Correlation(
        "mu_under", "petrosky_farshad",
        _PETROSKY_FARSHAD.over(ranges(muob=(0.211, 3.546), p=(1600, 10250), Pb=(1574, 9552))), "confirmed",
        Equation("""
            x = log(muob)
            muo = muob + a*dp*10^(b0 + b1*x + b2*x^2 + b3*x^3)""",
            a=1.3449e-3, b0=-1.0146, b1=1.3322, b2=-0.4876, b3=-1.15036),
        "Above its viscosity range, pressure has almost no effect.",
    ),
    Correlation(
        "mu_under", "khan",
        _KHAN.over(ranges(muob=(0.13, 17.9), p=(-math.inf, 5015), Pb=(107, 4315))), "confirmed",
        Equation("muo = muob * exp(a*dp)", a=9.6e-5),
    ),
    Correlation(
        "mu_under", "de_ghetto",
        studies.DE_GHETTO.over(ranges(22.3, muob=(2.1, 295.9), p=(1038, 7412), Pb=(209, 4022))), "single_source",
        ByApi({
            10: Equation(_LABEDI_FORM, a=-2.19, b=1.055, c=0.3132, d=0.0099),
            22.3: Equation(_BEAL_FORM, a=0.9886, b=0.002763, c=0.0316, d=1.5939, e=-0.01153, f=1.7933),
            31.1: Equation(_LABEDI_FORM, a=-3.8055, b=1.4131, c=0.6957, d=-0.00288),
            LIGHTER: Equation(_LABEDI_FORM, a=-2.488, b=0.9036, c=0.6151, d=0.01976),
        }),
        "From 10 to 22.3 °API it starts 1.1% under muob, and falls with pressure above 157 cP.",
    ),
    Correlation(
        "mu_under", "elsharkawy_alikhan", _ELSHARKAWY_ALIKHAN, "unverified",
        Equation("muo = muob + 10^a * dp * muod^b * muob^c * Pb^d", a=-2.0771, b=1.19279, c=-0.40712, d=-0.7941),
    ),
    Correlation(
        "mu_under", "dindoruk_christman",
        studies.DINDORUK_CHRISTMAN.over(ranges(muob=(0.161, 8.7), dp=(202, 10140))), "confirmed",
        Equation("""
            A = a1 + a2*log(muob) + a3*log(Rsb) + a4*muob*log(Rsb) + a5*dp
            muo = muob + a6*dp*10^A""",
            a1=0.776644115, a2=0.987658646, a3=-0.190564677, a4=0.009147711, a5=-1.9111e-5, a6=6.334e-5),
    ),
    Correlation(
        "mu_under", "bergman_sutton", Study("Bergman and Sutton 2006, SPE 103144", "Not known"), "confirmed",
        Equation("""
            x = ln(muob)
            muo = muob * exp((a2*x^2 - a1*x + a0) * dp^(b0 + b1*x))""",
            a2=6.5698e-7, a1=1.48211e-5, a0=2.27877e-4, b0=0.873204, b1=2.24623e-2),
    ),
    Correlation(
        "mu_under", "al_marhoun_2004", Study("Al-Marhoun 2004, J. Pet. Sci. Eng. 42, 209-221", "Middle East"),
        "single_source",
        Equation("""
            gob = (go + 2.18e-4*Rsb*gg) / Bob
            muo = muob * exp(a * gob^2 * dp)""",
            a=1.51292e-4),
    ),
)

CORRELATIONS = _DEAD + _SATURATED + _UNDERSATURATED
