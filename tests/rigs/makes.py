"""Inverters that imitate what is reported of each make. Each is rated 8 kW and makes 3 kW."""

from tests.rigs.inverter import Inverter

POWER = {"W": 300, "W_SF": 1}
RATING_121 = {"WMax": 800, "WMax_SF": 1}
RATING_702 = {"WMax": 80, "W_SF": 2}
CONTROLS_123 = {
    "WMaxLimPct": 10000,
    "WMaxLimPct_SF": -2,
    "WMaxLim_Ena": 0,
    "WMaxLimPct_RvrtTms": 0,
    "WMaxLimPct_WinTms": 60,
}
CONTROLS_704 = {
    **dict.fromkeys(["WMaxLimPctEna", "WMaxLimPctRvrt", "WMaxLimPctEnaRvrt"], 0),
    **dict.fromkeys(["WSetEna", "WSetMod", "WSet", "WSetRvrt", "WSetEnaRvrt", "WSetRvrtTms"], 0),
    "WMaxLimPct": 1000,
    "WMaxLimPctRvrtTms": 0,
    "WMaxLimPct_SF": -1,
    "WSet_SF": 1,
}
STORAGE_124 = {
    **dict.fromkeys(["StorCtl_Mod", "InOutWRte_RvrtTms", "ChaGriSet", "WChaMax_SF"], 0),
    "WChaMax": 5000,
    "ChaState": 6550,
    "ChaState_SF": -2,
    "OutWRte": 10000,
    "InWRte": 10000,
    "InOutWRte_SF": -2,
}


def sma(controls=CONTROLS_123):
    models = {103: POWER, 121: RATING_121, 123: controls}
    inverter = Inverter(models, unit_id=126, maker="SMA", ends=False)
    inverter.unreadable, inverter.lacks = {"VArMaxPct"}, {6}
    return inverter


def fronius_gen24():
    """In float mode. Its panels make 4 kW, its battery takes 1, and the site imports 0.5."""
    modules = {"IDStr0": "MPPT 1", "IDStr1": "MPPT 2", "IDStr2": "StCha 3", "IDStr3": "StDisCha 4"}
    modules |= {"blocks": 4, "DCW_SF": -1, "DCW0": 25000, "DCW1": 15000, "DCW2": 10000, "DCW3": 0}
    nameplate = {"WHRtg": 1100, "WHRtg_SF": 1}
    models = {113: {"W": 3000.0}, 120: nameplate, 121: RATING_121, 123: CONTROLS_123}
    inverter = Inverter(models | {160: modules, 124: STORAGE_124}, maker="Fronius")
    inverter.beside = [Inverter({213: {"W": 500.0}}, unit_id=200, maker="Fronius")]

    def limits_cross(name, value):
        other = {"OutWRte": "InWRte", "InWRte": "OutWRte"}.get(name)
        return other and value + inverter[124, other] < 0

    inverter.forbids = limits_cross
    return inverter


def kostal():
    models = {103: POWER, 120: {"WRtg": 8000, "WRtg_SF": 0}, 123: CONTROLS_123}
    inverter = Inverter(models, unit_id=71, maker="KOSTAL")
    inverter.lacks = {16}
    return inverter


def fimer(maker="FIMER"):
    inverter = Inverter({103: POWER, 121: RATING_121, 123: CONTROLS_123}, maker=maker)
    inverter.ignored = {"WMaxLim_Ena"}
    return inverter


def enphase():
    controls = CONTROLS_704 | {"WMaxLimPct_SF": -2}
    models = {701: POWER, 702: {"WMaxRtg": 8000, "W_SF": 0}, 704: controls}
    return Inverter(models, unit_id=126, maker="Enphase Energy")


def solaredge():
    """The site imports 0.5 kW, which its meter counts as negative."""
    inverter = Inverter({103: POWER, 203: {"W": -500, "W_SF": 0}}, maker="SolarEdge ")
    inverter.plain = dict.fromkeys(range(0xF300, 0xF324), 0) | {0xF305: 0x45FA}  # 8000.0
    return inverter
