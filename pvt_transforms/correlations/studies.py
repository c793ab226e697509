"""The papers that give equations for more than one property, with the ranges of their black-oil data."""

import math

from pvt_transforms.correlations.declaration import Study, about, ranges

STANDING = Study(
    "Standing 1947, API Drilling and Production Practice, 275-287", "California",
    ranges(Pb=(130, 7000), Rsb=(20, 1425), T=(100, 258), API=(16.5, 63.8), gg=(0.59, 0.95), Bob=(1.024, 2.15)),
)
LASATER = Study(
    "Lasater 1958, SPE 957-G", "Canada, USA, South America",
    ranges(Pb=(48, 5780), Rsb=(3, 2905), T=(82, 272), API=(17.9, 51.1), gg=(0.574, 1.223)),
)
VASQUEZ_BEGGS = Study(
    "Vasquez and Beggs 1980, JPT 32(6), 968-970, SPE 6719", "Worldwide",
    ranges(Pb=(15, 6055), Rsb=(0, 2199), T=(75, 294), API=(15.3, 59.3), gg=(0.511, 1.351), Bob=(1.028, 2.226),
           psp=(60, 565), Tsp=(76, 150)),
)
GLASO = Study(
    "Glaso 1980, JPT, 785-795", "North Sea",
    ranges(Pb=(165, 7142), Rsb=(90, 2637), T=(80, 280), API=(22.3, 48.1), gg=(0.65, 1.276), Bob=(1.087, 2.588)),
)
AL_MARHOUN_1988 = Study(
    "Al-Marhoun 1988, JPT, 650-666, SPE 13718", "Middle East",
    ranges(Pb=(130, 3573), Rsb=(26, 1602), T=(74, 240), API=(19.4, 44.6), gg=(0.752, 1.367), Bob=(1.032, 1.997)),
)
DOKLA_OSMAN = Study(
    "Dokla and Osman 1992, SPE Formation Evaluation, 41-46", "UAE",
    ranges(Pb=(590, 4640), Rsb=(181, 2266), T=(190, 275), API=(28.2, 40.3), gg=(0.798, 1.29), Bob=(1.216, 2.493)),
)
MACARY_EL_BATANONEY = Study(
    "Macary and El-Batanoney 1992, 11th EGPC conference", "Gulf of Suez",
    ranges(Pb=(1200, 4600), Rsb=about(200, 1200), T=about(130, 290), API=about(25, 40), gg=about(0.7, 1.0),
           Bob=about(1.2, 2.0)),
)
OMAR_TODD = Study(
    "Omar and Todd 1993, SPE 25338", "Malaysia",
    ranges(Pb=(790, 3851), Rsb=about(142, 1440), T=about(125, 280), API=about(26.6, 53.2), gg=about(0.612, 1.32),
           Bob=about(1.085, 1.954)),
)
PETROSKY_FARSHAD = Study(
    "Petrosky and Farshad 1993, SPE 26644", "Gulf of Mexico",
    ranges(Pb=(1574, 6523), Rsb=(217, 1406), T=(114, 288), API=(16.3, 45), gg=(0.5781, 0.8519),
           Bob=(1.1178, 1.6229), p=(1700, 10692), co=(3.507e-6, 24.64e-6)),
)
KARTOATMODJO_SCHMIDT = Study(
    "Kartoatmodjo and Schmidt 1991, SPE 23556; 1994, Oil & Gas Journal, 4 July, 51-55", "Worldwide",
    ranges(Pb=(14.7, 6054.7), Rsb=(0, 2890), T=(75, 320), API=(14.4, 59), gg=(0.4824, 1.668), Bob=(1.007, 2.144),
           p=(24.7, 6014.7), psp=(14.7, 1414.7), Tsp=(38, 294)),
)
DE_GHETTO = Study(
    "De Ghetto, Paone and Villa 1994, SPE 28904; 1995, SPE 30316", "Mediterranean, Africa, Persian Gulf",
    ranges(22.3, Pb=(208.86, 4021.96), Rsb=(17.21, 640.25), T=(131.4, 250.7), API=(6, 22.3), gg=(0.623, 1.517))
    + ranges(Pb=about(107, 6614), Rsb=about(9, 3299), T=about(81, 342), API=about(6, 56.8),
             gg=about(0.624, 1.789)),
)
FARSHAD = Study(
    "Farshad, LeBlanc, Garber and Osorio 1996, SPE 36105", "Colombia",
    ranges(Pb=about(32, 4138), Rsb=about(6, 1645), T=about(95, 260), API=about(18, 44.9), gg=about(0.66, 1.73),
           Bob=about(1.06, 2.06)),
)
ALMEHAIDEB = Study(
    "Almehaideb 1997, SPE 37691", "UAE",
    ranges(Pb=(501, 4822), Rsb=about(128, 3871), T=about(190, 306), API=about(30.9, 48.6),
           gg=about(0.746, 1.116), Bob=about(1.142, 3.562)),
)
HANAFY = Study(
    "Hanafy et al. 1997, SPE 37439", "Egypt",
    ranges(Pb=(36, 5003), Rsb=(7, 4272), Bob=(1.032, 4.35), co=(4.46e-6, 62.68e-6)),
)
ELSHARKAWY_ALIKHAN = Study(
    "Elsharkawy and Alikhan 1997, J. Pet. Sci. Eng. 17, 291-302", "Kuwait",
    ranges(Pb=about(317, 4375), Rsb=about(39, 1586), API=about(19.9, 42.8), gg=about(0.663, 1.268)),
)
VELARDE = Study(
    "Velarde, Blasingame and McCain 1997; JCPT 38, 1999", "Worldwide",
    ranges(Pb=(70, 6700), Rsb=(10, 1870), T=(74, 327), API=(12, 55), gg=(0.556, 1.367)),
)
AL_SHAMMASI = Study(
    "Al-Shammasi 1999, SPE 53185", "Worldwide",
    ranges(Pb=(31.7, 7127), Rsb=(6, 3298.6), T=(74, 341.6), API=(6, 63.7), gg=(0.51, 3.44), Bob=(1.02, 2.916)),
)
DINDORUK_CHRISTMAN = Study(
    "Dindoruk and Christman 2001, SPE 71633", "Gulf of Mexico",
    ranges(Pb=(926, 12230), Rsb=(133, 3050), T=(117, 276), API=(14.7, 40), gg=(0.6017, 1.027),
           Bob=(1.0845, 2.7381)),
)
VALKO_MCCAIN = Study(
    "Valko and McCain 2003, J. Pet. Sci. Eng. 37, 153-169", "Worldwide",
    ranges(Pb=about(82, 6700), Rsb=about(10, 2216), T=(78, 330), API=(6, 56.8), gsp=about(0.555, 1.685)),
)
HEMMATI_KHARRAT = Study(
    "Hemmati and Kharrat 2007, SPE 104543", "Iran",
    ranges(Pb=(348, 5156), Rsb=about(125, 2189), T=about(77.5, 290), API=about(18.8, 48.3),
           gg=about(0.523, 1.415), Bob=about(1.091, 2.54)),
)
MAZANDARANI_ASGHARI = Study("Mazandarani and Asghari 2007, ECCE-6", "Iran")
KHAMEHCHI = Study("Khamehchi et al. 2009, Petroleum Science 6, 86-90", "Iran")
ELMABROUK = Study("Elmabrouk, Zekri and Shirif 2010, SPE 137368", "Libya")
EMARA = Study(
    "Emara 2015, IARJSET 2(12), 96-102", "Egypt",
    ranges(Pb=(180, 4999), Rsb=(62, 2647), T=(107, 316), API=(16.5, 49.8), gg=(0.6, 1.474)),
)
TOTAL = Study(
    "Compagnie Française des Pétroles 1983, as given by Bánzer 1996", "Eastern Venezuela", ranges(API=(-math.inf, 45))
)
