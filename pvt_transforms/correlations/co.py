"""Isothermal oil compressibility at or above the bubble point, 1/psi."""

from pvt_transforms.algebra.equation import LIGHTER, ByApi, Equation
from pvt_transforms.correlations import bob, studies
from pvt_transforms.correlations.declaration import Correlation, Study, about, ranges

_LINEAR = "co = (k0 + k1*Rsb + k2*T + k3*gVB + k4*API) / (1e5*p)"
_AHMED = Study("Ahmed 1985, as given by Baker, Al-Shamma'a and Fakher", "Not known")
_SPIVEY = Study(
    "Spivey, Valko and McCain 2005, SPE 96415", "Worldwide",
    ranges(API=about(11.6, 57.7), gsp=about(0.561, 1.798), Pb=about(121, 6659), p=about(415, 8115),
           Rsb=about(12, 1808), T=about(71, 320)),
)
_SPIVEY_Z = Equation("""
    z = a0 + a1*ln(API) + a2*ln(API)^2 + g0 + g1*ln(gsp) + g2*ln(gsp)^2 + b0 + b1*ln(Pb) + b2*ln(Pb)^2
        + p0 + p1*ln(p/Pb) + p2*ln(p/Pb)^2 + r0 + r1*ln(Rsb) + r2*ln(Rsb)^2 + t0 + t1*ln(T) + t2*ln(T)^2""",
    a0=3.011, a1=-2.6254, a2=0.497, g0=-0.0835, g1=-0.259, g2=0.382, b0=3.51, b1=-0.0289, b2=-0.0584,
    p0=0.327, p1=-0.608, p2=0.0911, r0=-1.918, r1=-0.642, r2=0.154, t0=2.52, t1=-2.73, t2=0.429)
_SPIVEY_AVERAGE = "cofb = 1e-6 * exp(c0 + c1*z + c2*z^2)"
_SPIVEY_COEFFICIENTS = {"c0": 2.434, "c1": 0.475, "c2": 0.048}

CORRELATIONS = (
    Correlation(
        "co", "baker",
        Study("Baker, Al-Shamma'a and Fakher (c. 2013)", "Mishrif reservoir, southern Iraq",
              ranges(Rsb=(337, 757.5), T=(159.8, 240.1), gg=(0.8547, 1.183), API=(18.5, 29.3),
                     co=(5.40e-6, 13.79e-6))),
        "single_source",
        Equation("""
            X = c8 * T^c9 * gg^c10 * API^c11 * p^c12
            co = c1 * Rsb^c2 * T^c3 * gg^c4 * API^c5 * p^c6 + c7 * Rsb^X""",
            c1=1.726837e-6, c2=31.631122612, c3=-38.270904704, c4=-15.586357515, c5=-5.5528136321,
            c6=1.3384367465, c7=6.82566523e-7, c8=0.3166985628, c9=0.43010271746, c10=-0.39150460567,
            c11=0.126861310815, c12=-0.29853819248),
        "The first term is negligible for a typical oil, and explodes at high Rsb with low T even inside the "
        "ranges. The paper's pressure range is probably that of Pb, so p is not held against it.",
    ),
    Correlation(
        "co", "vasquez_beggs",
        studies.VASQUEZ_BEGGS.over(ranges(Rsb=(9.3, 2199), gg=(0.511, 1.351), API=(15.3, 59.5), p=(141, 9515),
                                          psp=(60, 565), Tsp=(76, 150))),
        "confirmed",
        Equation(_LINEAR, k0=-1433, k1=5, k2=17.2, k3=-1180, k4=12.61),
        "Has no result for a cool oil with little gas, where it turns negative.",
    ),
    Correlation(
        "co", "ahmed", _AHMED, "single_source",
        Equation("co = (a + b*F^c) / (d*go + e*Rsb*gg) * exp(f*p)",
                 F=bob.STANDING_F, a=1.026638, b=0.0001553, c=1.175, d=62400, e=13.6, f=-0.0001847272),
    ),
    Correlation(
        "co", "ahmed_rs_only", _AHMED, "unverified",
        Equation("co = exp(a*p) / (b + c*Rsb)", a=-0.00018473, b=24841.0822, c=14.07428745),
        "Probably the form that Baker et al. scored under Ahmed's name.",
    ),
    Correlation(
        "co", "petrosky_farshad", studies.PETROSKY_FARSHAD, "confirmed",
        Equation("co = a * Rsb^b * gg^c * API^d * T^e * p^f",
                 a=1.705e-7, b=0.69357, c=0.1885, d=0.3272, e=0.6729, f=-0.5906),
    ),
    Correlation(
        "co", "de_ghetto",
        studies.DE_GHETTO.over(ranges(22.3, API=(6, 22.3), Rsb=(17.21, 640.25), gg=(0.623, 1.517),
                                      T=(131.4, 250.7), p=(1038, 7412), Pb=(209, 4022), psp=(14.5, 752.2),
                                      Tsp=(59, 177.8))),
        "single_source",
        ByApi({
            10: Equation(_LINEAR, k0=-889.6, k1=3.1374, k2=20, k3=-627.3, k4=-81.4476),
            22.3: Equation(_LINEAR, k0=-2841.8, k1=2.9646, k2=25.5439, k3=-1230.5, k4=41.91),
            31.1: Equation(_LINEAR, k0=-705.288, k1=2.2246, k2=26.0644, k3=-2080.823, k4=-9.6807),
            LIGHTER: Equation("co = 10^a * Bob^b * API^c * T^d - (1 - Pb/p) * 10^e * Bob^f * T^g",
                              a=-6.1646, b=1.8789, c=0.3646, d=0.1966, e=-8.98, f=3.9392, g=1.349),
        }),
        "The two heavy classes are confirmed. Only the light class needs Bob and Pb. Jumps about 12% at 10 °API.",
    ),
    Correlation(
        "co", "dindoruk_christman", studies.DINDORUK_CHRISTMAN, "confirmed",
        Equation("""
            N = Rsb^a1 * gg^a2 / go^a3 + a4*(T - 60)^a5 - a6*Rsb
            A = N^a7 / (a8 + 2*(T - 60) * Rsb^a9 / gg^a10)^2
            co = 1e-6 * (a11 + a12*A + a13*A^2)""",
            a1=0.980922372, a2=0.021003077, a3=0.338486128, a4=20.00006358, a5=0.300001059, a6=0.876813622,
            a7=1.759732076, a8=2.749114986, a9=-1.713572145, a10=9.999932841, a11=4.487462368, a12=0.00519704,
            a13=0.00001258),
        "The compressibility at the bubble point: pressure is not an input.",
    ),
    Correlation(
        "co", "al_marhoun", Study("Al-Marhoun 2003", "Middle East"), "confirmed",
        Equation("""
            gob = (go + 2.18e-4*Rsb*gg) / Bob
            co = exp(a + b/gob - c*(p - Pb)/gob^3 - d/TR)""",
            a=-14.1042, b=2.7314, c=56.0605e-6, d=580.8778),
    ),
    Correlation(
        "co", "al_aboodi",
        Study("Al-Aboodi 2008, MSc thesis, University of Baghdad, as given by Baker et al.", "Southern Iraq"),
        "misprinted",
        Equation("""
            X = x0 * Rsb^x1 * p^x2 * API^x3 * T^x4
            Y = y0 * Bob^y1 * API^y2
            co = Bob^X * 10^Y * Bob^a * T^b / (10^(p^c) * Rsb^d)""",
            x0=0.018044, x1=0.919168, x2=-0.34903, x3=0.2228, x4=0.288464, y0=-0.0382, y1=-30.7513, y2=3.197813,
            a=-6.82528, b=0.790544, c=-0.05044, d=-0.32422),
        "As printed it gives about 33 per psi where 8e-6 was measured, and no repair is supported.",
    ),
    Correlation(
        "co", "spivey_valko_mccain_average", _SPIVEY, "confirmed",
        Equation(_SPIVEY_AVERAGE, z=_SPIVEY_Z, **_SPIVEY_COEFFICIENTS),
        "The average from Pb to p, not the value at p.",
    ),
    Correlation(
        "co", "spivey_valko_mccain", _SPIVEY, "confirmed",
        Equation(f"""
            {_SPIVEY_AVERAGE}
            co = cofb * (1 + (1 - Pb/p) * (c1 + 2*c2*z) * (p1 + 2*p2*ln(p/Pb)))""",
            z=_SPIVEY_Z, p1=-0.608, p2=0.0911, **_SPIVEY_COEFFICIENTS),
        "The value at p. Like the average, it grows without limit as Rsb nears zero.",
    ),
    Correlation(
        "co", "kartoatmodjo_schmidt", studies.KARTOATMODJO_SCHMIDT, "single_source",
        Equation("co = 10^a * Rsb^b * API^c * T^d * gKS^e / (1e6*p)",
                 a=0.83415, b=0.5002, c=0.3613, d=0.7606, e=-0.35505),
        "Other copies have T^0.76606 (3% higher) and a positive gravity exponent (22% lower at 0.7).",
    ),
    Correlation(
        "co", "farshad", studies.FARSHAD.over(), "single_source",
        Equation("""
            X = Rsb^a * T^b * gg^c * API^d * p^e
            co = 10^(f + g*X - h*X^2)""",
            a=0.1982, b=0.6685, c=-0.21435, d=1.0116, e=-0.1616, f=-5.4531, g=5.03e-4, h=3.5e-8),
        "The source names no author; the attribution is recalled.",
    ),
    Correlation(
        "co", "almehaideb", studies.ALMEHAIDEB.over(), "unverified",
        Equation("co = 1e-6 * (a + b*Rsb + c*T - d*gg + e*API) / (p + f)",
                 a=-70603.2, b=98.404, c=378.266, d=6102.03, e=755.345, f=3755.53),
    ),
    Correlation(
        "co", "hanafy", studies.HANAFY.over(ranges(Rsb=(7, 4272), co=(4.46e-6, 62.68e-6))), "single_source",
        Equation("""
            density = 1 / (a - b/Bob)
            co = 1e-6 * exp(c/density - d)""",
            a=2.366, b=1.358, c=2.582, d=0.990),
        "One value for all pressures.",
    ),
    Correlation(
        "co", "elsharkawy_alikhan", studies.ELSHARKAWY_ALIKHAN.over(), "unverified",
        Equation("co = (a + b*Rsb + c*T) / (1e6*p)", a=-27321, b=33.784, c=238.81),
    ),
)
