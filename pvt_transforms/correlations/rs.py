"""Solution GOR at or below the bubble point, scf/STB."""

from pvt_transforms.algebra.equation import LIGHTER, ByApi, Equation
from pvt_transforms.correlations import pb, studies
from pvt_transforms.correlations.declaration import Correlation, Study, ranges

_VASQUEZ_BEGGS = "Rs = C1 * gVB * p^C2 * exp(C3*API/TR)"
_KARTOATMODJO = "Rs = C1 * gKS^C2 * p^C5 * 10^(C3*API/TR)"

CORRELATIONS = (
    Correlation(
        "rs", "standing", studies.STANDING, "confirmed",
        Equation("Rs = gg * ((p/a + e) * 10^(d*API - c*T))^n", a=18.2, e=1.4, d=0.0125, c=0.00091, n=1.2048),
    ),
    Correlation(
        "rs", "lasater", studies.LASATER, "confirmed",
        Equation("""
            F = p * gg / TR
            y = a*ln(b*F + c) if F < 3.29 else (d*F - e)^f
            Rs = g * go * y / (M * (1 - y))""",
            M=pb.LASATER_MOLAR_MASS, a=0.359, b=1.473, c=0.476, d=0.121, e=0.236, f=0.281, g=132755),
        "Has no result below roughly 290 psia.",
    ),
    Correlation(
        "rs", "vasquez_beggs", studies.VASQUEZ_BEGGS, "confirmed",
        ByApi({
            30: Equation(_VASQUEZ_BEGGS, **pb.VASQUEZ_BEGGS_HEAVY),
            LIGHTER: Equation(_VASQUEZ_BEGGS, **pb.VASQUEZ_BEGGS_LIGHT),
        }),
    ),
    Correlation(
        "rs", "glaso", studies.GLASO, "confirmed",
        Equation("""
            X = 10^(a - sqrt(b - c*log(p)))
            Rs = gg * (X * API^d / T^e)^f""",
            a=2.8869, b=14.1811, c=3.3093, d=0.989, e=0.172, f=1.2255),
    ),
    Correlation(
        "rs", "al_marhoun_1988", studies.AL_MARHOUN_1988, "confirmed",
        Equation("Rs = (a * gg^b * go^c * TR^d * p)^e", a=185.843208, b=1.877840, c=-3.1437, d=-1.32657,
                 e=1.398441),
    ),
    Correlation(
        "rs", "petrosky_farshad", studies.PETROSKY_FARSHAD, "confirmed",
        Equation("Rs = ((p/a + d) * gg^c * 10^X)^n", X=pb.PETROSKY_X, a=112.727, d=12.340, c=0.8439, n=1.73184),
        "Leaves 70 to 140 scf/STB in the oil at atmospheric pressure.",
    ),
    Correlation(
        "rs", "mazandarani_asghari", studies.MAZANDARANI_ASGHARI, "confirmed",
        Equation("Rs = a * p^b * gg^c * go^d * TR^e", a=994.3718, b=1.45558, c=2.113367, d=-5.48944, e=-1.90488),
        "Fitted apart from the authors' Pb equation, and not its inverse.",
    ),
    Correlation(
        "rs", "emara", studies.EMARA, "confirmed",
        Equation("Rs = gg * ((p/a + e) * 10^(d*API - c*T))^(1/b)", **pb.EMARA),
        "The inverse of Emara's Pb. Leaves about 48 scf/STB at atmospheric pressure.",
    ),
    Correlation(
        "rs", "hassan",
        Study('Hassan 2011, Iraqi J. Chem. Pet. Eng. (the "Omar" correlation of Daway 2014)', "Iraq",
              ranges(Pb=(1950, 4000), T=(190, 275), API=(20, 37), gg=(0.7, 0.9))),
        "confirmed",
        Equation("""
            n = b0 * Pb^b1 * gg^b2 * T^b3 * API^b4 * Rsb^b5
            Rs = a0 * Pb^a1 * gg^a2 * T^a3 * API^a4 * Rsb^a5 * p^n""",
            b0=3.867, b1=-0.306, b2=-0.083, b3=-0.306, b4=-0.288, b5=0.525,
            a0=0.0006, a1=0.856, a2=0.351, a3=1.829, a4=1.462, a5=-2.116),
        "T is in °F, whatever Daway's nomenclature says. The one-digit constant alone is worth 8%. At Pb it only "
        "comes near Rsb, and can give twice as much at the edges of its ranges.",
    ),
    Correlation(
        "rs", "daway",
        Study("Daway 2014, doi 10.30684/etj.32.6A.12", "Jambour field, Iraq",
              ranges(Pb=(2010, 4894), Rsb=(0, 1596), T=(80, 210), go=(0.8175, 0.8482), gg=(0.685, 0.8))),
        "misprinted",
        Equation("Rs = a * p^b * TR^c * gg^d * go^e + f", a=1.0392, b=0.8171, c=-0.1892, d=0.2239, e=4.9013,
                 f=-9.6),
        "As printed it never passes 129 scf/STB on oils that reach 1596. Its form is refitted to each region.",
    ),
    Correlation(
        "rs", "dardar_almeshergi",
        Study("Dardar and Almeshergi (undated)", "Libya",
              ranges(Pb=(55, 6344), Rsb=(8, 2536), T=(117, 305), API=(27.7, 93.5), gg=(0.682, 1.925))),
        "single_source",
        Equation("Rs = a * p^b * gg^c * go^d * T^e", a=1197.49, b=1.777, c=0.0386, d=-0.23942, e=-2.6507),
        "Fitted at the bubble point only, and very steep in temperature. Far too high on other regions' oils.",
    ),
    Correlation(
        "rs", "elsharkawy_alikhan", studies.ELSHARKAWY_ALIKHAN, "single_source",
        ByApi({
            30: Equation("Rs = p^a * gg^b * API^c * 10^(d*T - e)", a=0.94776, b=0.04439, c=1.1394, d=0.0008392,
                         e=2.188),
            LIGHTER: Equation("Rs = gg * p^a * 10^(b*API/T - c)", a=1.18026, b=0.4636, c=1.2179),
        }),
        "One source swaps the two classes; measured oils favour this order. Jumps about 16% at 30 °API.",
    ),
    Correlation(
        "rs", "velarde",
        studies.VELARDE.over(
            ranges(Pb=(106, 5312), Rsb=(102, 1808), T=(70, 307), API=(11.6, 53.4), gsp=(0.561, 1.101))),
        "confirmed",
        Equation("""
            G = Pb - 14.7
            pr = (p - 14.7) / G
            a1 = A0 * gsp^A1 * API^A2 * T^A3 * G^A4
            a2 = B0 * gsp^B1 * API^B2 * T^B3 * G^B4
            a3 = C0 * gsp^C1 * API^C2 * T^C3 * G^C4
            Rs = Rsb * (a1*pr^a2 + (1 - a1)*pr^a3)""",
            A0=9.73e-7, A1=1.672608, A2=0.929870, A3=0.247235, A4=1.056052,
            B0=0.022339, B1=-1.004750, B2=0.337711, B3=0.132795, B4=0.302065,
            C0=0.725167, C1=-1.485480, C2=-0.164741, C3=-0.091330, C4=0.047094),
        "Works in gauge pressures, and is exact at the bubble point and at 14.7 psia. For a light oil with a rich "
        "gas and a high Pb it can turn negative at a low pressure, and has no result there.",
    ),
    Correlation(
        "rs", "kartoatmodjo_schmidt", studies.KARTOATMODJO_SCHMIDT, "confirmed",
        ByApi({
            30: Equation(_KARTOATMODJO, **pb.KARTOATMODJO_HEAVY, C5=1.0014),
            LIGHTER: Equation(_KARTOATMODJO, **pb.KARTOATMODJO_LIGHT, C5=1.0937),
        }),
    ),
    Correlation(
        "rs", "de_ghetto", studies.DE_GHETTO, "confirmed",
        ByApi({
            10: Equation("Rs = gg * (p/a * 10^(d*API - c*T))^b", a=10.7025, b=1.1128, c=0.00156, d=0.0169),
            22.3: Equation("Rs = gVB * p^a / b * 10^(c*API/TR)", a=1.2057, b=56.434, c=10.9267),
            31.1: Equation(_KARTOATMODJO, C1=0.10084, C2=0.2556, C5=0.9868, C3=7.4576),
            LIGHTER: Equation(_KARTOATMODJO, C1=0.01347, C2=0.3873, C5=1.1715, C3=12.753),
        }),
        "Above 10 °API it is not the inverse of the authors' Pb equation.",
    ),
    Correlation(
        "rs", "dindoruk_christman", studies.DINDORUK_CHRISTMAN, "confirmed",
        Equation("""
            A = (a1*API^a2 + a3*T^a4) / (a5 + 2 * API^a6 / p^a7)^2
            Rs = ((p/a8 + a9) * gg^a10 * 10^A)^a11""",
            a1=4.86996e-6, a2=5.730982539, a3=9.92510e-3, a4=1.776179364, a5=44.25002680, a6=2.702889206,
            a7=0.744335673, a8=3.359754970, a9=28.10133245, a10=1.579050160, a11=0.928131344),
        "Not the inverse of the authors' Pb equation: the two can differ by 40%.",
    ),
    Correlation(
        "rs", "hemmati_kharrat", studies.HEMMATI_KHARRAT, "single_source",
        Equation("Rs = (a * gg^b * go^c * T^d * p)^e", a=0.1769, b=1.0674, c=-5.0956, d=-0.1294, e=1.0857),
    ),
    Correlation(
        "rs", "hanafy", studies.HANAFY, "single_source",
        Equation("Rs = a*p - b", a=0.312, b=49.069),
        "Has no result below 157 psia.",
    ),
    Correlation(
        "rs", "macary_el_batanoney", studies.MACARY_EL_BATANONEY, "confirmed",
        Equation("Rs = (a*p/K + c)^n", K=pb.MACARY_K, a=0.0049, c=4.7927, n=1.9606),
    ),
    Correlation(
        "rs", "khamehchi", studies.KHAMEHCHI, "single_source",
        Equation("Rs = a * p^b * gg^c * T^d * API^e", a=0.0103, b=1.014, c=0.719, d=-0.223, e=1.182),
    ),
    Correlation(
        "rs", "total_cfp", studies.TOTAL, "confirmed",
        ByApi({
            limit: Equation("Rs = gg * (p/a * 10^(d*API - c*T))^(1/b)", **coefficients)
            for limit, coefficients in pb.TOTAL.items()
        }),
        "The inverse of the same authors' Pb, with the same jumps between classes.",
    ),
)
