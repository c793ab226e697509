"""Oil formation volume factor at the bubble point, rb/STB."""

from pvt_transforms.algebra.equation import LIGHTER, ByApi, Equation
from pvt_transforms.correlations import studies
from pvt_transforms.correlations.declaration import Correlation, Study, about, ranges

STANDING_F = Equation("F = Rsb*sqrt(gg/go) + a*T", a=1.25)
_STANDING = "Bob = a + b * F^c"
_VASQUEZ_BEGGS = "Bob = 1 + C1*Rsb + (T - 60) * (API/gVB) * (C2 + C3*Rsb)"
_GLASO = """
    X = Rsb*(gg/go)^a + b*T
    Bob = 1 + 10^(c + d*log(X) - e*log(X)^2)"""
_AL_MARHOUN = """
    F = Rsb^a * gg^b * go^c
    Bob = d + e*TR + f*F + g*F^2"""

CORRELATIONS = (
    Correlation(
        "bob", "standing", studies.STANDING, "confirmed",
        Equation(_STANDING, F=STANDING_F, a=0.972, b=1.47e-4, c=1.175),
    ),
    Correlation(
        "bob", "standing_1981", studies.STANDING, "confirmed",
        Equation(_STANDING, F=STANDING_F, a=0.9759, b=1.2e-4, c=1.2),
        "A second fit of the 1947 chart, the one in Ahmed's worked example. The year is only a label.",
    ),
    Correlation(
        "bob", "vasquez_beggs", studies.VASQUEZ_BEGGS, "confirmed",
        ByApi({
            30: Equation(_VASQUEZ_BEGGS, C1=4.677e-4, C2=1.751e-5, C3=-1.811e-8),
            LIGHTER: Equation(_VASQUEZ_BEGGS, C1=4.670e-4, C2=1.100e-5, C3=1.337e-9),
        }),
    ),
    Correlation(
        "bob", "glaso", studies.GLASO, "confirmed",
        Equation(_GLASO, a=0.526, b=0.968, c=-6.58511, d=2.91329, e=0.27683),
    ),
    Correlation(
        "bob", "al_marhoun_1988", studies.AL_MARHOUN_1988, "confirmed",
        Equation(_AL_MARHOUN, a=0.742390, b=0.323294, c=-1.202040, d=0.497069, e=8.62963e-4, f=1.82594e-3,
                 g=3.18099e-6),
    ),
    Correlation(
        "bob", "al_marhoun_1992",
        Study("Al-Marhoun 1992, JCPT 31(3)", "Worldwide",
              ranges(Rsb=about(0, 3265), T=about(75, 300), API=about(9.5, 55.9), gg=about(0.575, 2.52),
                     Bob=about(1.01, 2.96))),
        "confirmed",
        Equation("Bob = 1 + a*Rsb + b*Rsb*gg/go + c*Rsb*(T - 60)*(1 - go) + d*(T - 60)",
                 a=1.77342e-4, b=2.20163e-4, c=4.292580e-6, d=5.28707e-4),
    ),
    Correlation(
        "bob", "dokla_osman", studies.DOKLA_OSMAN, "confirmed",
        Equation(_AL_MARHOUN, a=0.773572, b=0.404020, c=-0.882605, d=0.0431935, e=1.56667e-3, f=1.39775e-3,
                 g=3.80525e-6),
        "Has no result for a cool oil with little gas, where it falls below 1.",
    ),
    Correlation(
        "bob", "macary_el_batanoney", studies.MACARY_EL_BATANONEY, "confirmed",
        Equation("Bob = (a + b*T) * exp(c*Rsb + d*go/gg)", a=1.0031, b=0.0008, c=0.0004, d=0.0006),
    ),
    Correlation(
        "bob", "omar_todd", studies.OMAR_TODD, "single_source",
        Equation("""
            X = x0 + x1*API/gg - x2*gg
            Bob = a + b * F^X""",
            F=STANDING_F, x0=1.1663, x1=0.762e-3, x2=0.0399, a=0.972, b=1.47e-4),
        "One source has 0.0339 for 0.0399, which adds about 1.2%.",
    ),
    Correlation(
        "bob", "petrosky_farshad", studies.PETROSKY_FARSHAD, "confirmed",
        Equation("Bob = a + b * (Rsb^c * gg^d / go^e + f*T^g)^h",
                 a=1.0113, b=7.2046e-5, c=0.3738, d=0.2914, e=0.6265, f=0.24626, g=0.5371, h=3.0936),
    ),
    Correlation(
        "bob", "kartoatmodjo_schmidt", studies.KARTOATMODJO_SCHMIDT, "confirmed",
        Equation("Bob = a + b * (Rsb^c * gKS^d / go^e + f*T)^g",
                 a=0.98496, b=1e-4, c=0.755, d=0.25, e=1.5, f=0.45, g=1.5),
    ),
    Correlation(
        "bob", "almehaideb", studies.ALMEHAIDEB, "confirmed",
        Equation("Bob = a + b * Rsb * T / go^2", a=1.122018, b=1.410e-6),
    ),
    Correlation(
        "bob", "hanafy", studies.HANAFY, "confirmed",
        Equation("Bob = a*Rsb + b", a=0.0006, b=1.079),
    ),
    Correlation(
        "bob", "al_shammasi", studies.AL_SHAMMASI, "confirmed",
        Equation("Bob = 1 + a*Rsb*(T - 60) + (b*Rsb + c*(T - 60) + d*Rsb*gg) / go",
                 a=5.53e-7, b=1.81e-4, c=4.49e-4, d=2.06e-4),
    ),
    Correlation(
        "bob", "farshad", studies.FARSHAD, "confirmed",
        Equation("""
            G = Rsb^a * gg^b * go^c + d*T
            Bob = 1 + 10^(e + f*log(G) + g*log(G)^2)""",
            a=0.5956, b=0.2369, c=-1.3282, d=0.0976, e=-2.6541, f=0.5576, g=0.3331),
    ),
    Correlation(
        "bob", "elsharkawy_alikhan", studies.ELSHARKAWY_ALIKHAN, "confirmed",
        Equation("Bob = 1 + a*Rsb + b*(T - 60) + c*Rsb*(T - 60)*gg/go", a=4.0428e-4, b=6.3802e-4, c=7.80e-7),
    ),
    Correlation(
        "bob", "dindoruk_christman", studies.DINDORUK_CHRISTMAN, "confirmed",
        Equation("""
            N = Rsb^a1 * gg^a2 / go^a3 + a4*(T - 60)^a5 + a6*Rsb
            A = N^a7 / (a8 + 2 * Rsb^a9 * (T - 60) / gg^a10)^2
            Bob = a11 + a12*A + a13*A^2 + a14*(T - 60)*API/gg""",
            a1=2.510755, a2=-4.852538, a3=11.835, a4=1.365428e5, a5=2.25288, a6=10.0719, a7=0.4450849,
            a8=5.352624, a9=-0.6309052, a10=0.9000749, a11=0.9871766, a12=7.865146e-4, a13=2.689173e-6,
            a14=1.100001e-5),
        "Needs 60 °F or more. The further correction that one source makes above 2 rb/STB is not made.",
    ),
    Correlation(
        "bob", "hemmati_kharrat", studies.HEMMATI_KHARRAT, "single_source",
        Equation(_GLASO, a=0.5946, b=1.7439, c=-4.6862, d=1.5959, e=0.0566),
        "The source's oil density is read as the stock-tank specific gravity.",
    ),
    Correlation(
        "bob", "elmabrouk", studies.ELMABROUK, "unverified",
        Equation("Bob = a + b*Rsp + c*psp - d*go + e*T", a=1.6624, b=0.000512, c=0.00015, d=0.802, e=0.000501),
        "Works from separator data, with no gas gravity.",
    ),
    Correlation(
        "bob", "total_cfp", studies.TOTAL, "confirmed",
        Equation("Bob = a + b*Rsb + (c*Rsb - d) * (T - 60) * API/gg", a=1.022, b=4.857e-4, c=17.569e-9, d=2.009e-6),
        "Below 114 scf/STB it falls with temperature.",
    ),
)
