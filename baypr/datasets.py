"""The bundled data sets: ``names()`` lists them and ``load(name)`` returns one."""

from importlib import resources as _resources
from typing import Any as _Any

from .data.lifetimes import Lifetimes as _Lifetimes
from .messages import unknown as _unknown

__all__ = ["load", "names"]

_SMRD = "by way of the R package SMRD"
_UNIT_AND_SOURCE = {
    "precipitation": ("inches", "March precipitation; Hinkley (1977)"),
    "guinea_pigs": ("days", "Survival of infected guinea pigs; Bjerkedal (1960)"),
    "fibres_10mm": ("GPa", "Strength of single 10 mm carbon fibres; Bader and Priest (1982)"),
    "fibres_20mm": (
        "GPa",
        "Strength of single 20 mm carbon fibres; Bader and Priest (1982), as printed by ul Haq "
        "et al. (2018): five values appear twice, and other authors use 69",
    ),
    "carbon_fibres": (
        "GPa",
        "Breaking stress of carbon fibres, as printed by Dey, Raheem and Mukherjee (2017), "
        "who broke some ties",
    ),
    "fans": ("hours", "Diesel generator fans; Nelson (1982)"),
    "turbine_cracks": ("days", "Turbine parts inspected for cracks; Nelson (1982)"),
    "device_a": (
        "hours",
        "Devices tested at four temperatures; Hooper and Amster (1990), from Meeker and Escobar "
        "(1998) by way of the R package SMRD",
    ),
    "ic_device2": (
        "hours",
        "Integrated circuits inspected at five temperatures; Meeker and Escobar (1998), by way of "
        "the R package SMRD",
    ),
    "lfp1370": ("hours", f"Circuits of which few ever fail; Meeker (1987), {_SMRD}"),
    "alloy_t7987": ("kilocycles", f"Fatigue of an alloy; Meeker and Escobar (1998), {_SMRD}"),
    "armature_bars": (
        "hours",
        f"Insulation, by failure mode; Doganaksoy, Hahn and Meeker (2002), {_SMRD}",
    ),
    "shock_absorbers": ("km", f"Shock absorbers, by failure mode; O'Connor (1985), {_SMRD}"),
    "bearing_cage": ("hours", f"Bearing cages in service; Abernethy et al. (1983), {_SMRD}"),
    "device_g": (
        "kilocycles",
        f"Units in the field, by failure mode; Meeker and Escobar (1998), {_SMRD}",
    ),
    "valve_seats": (
        "days",
        "Replacements of valve seats in diesel engines; Nelson and Doganaksoy (1989), by way of "
        "the R package survival",
    ),
    "power_transformers": (
        "years",
        "Power transformers in service, with delayed entry; from RTE's package ReLife 3.0.0 "
        "(2026), under the Apache License 2.0",
    ),
}
_ROLES = ("time", "event", "lower", "upper", "count", "entry", "cause")


def names() -> list[str]:
    """Return the names of the data sets that :func:`load` accepts.

    Returns
    -------
    list of str
    """
    return list(_UNIT_AND_SOURCE)


def load(name: str) -> _Lifetimes:
    """Return a bundled data set, with its ``unit`` and ``source`` attributes set.

    Parameters
    ----------
    name : str
        One of :func:`names`.

    Returns
    -------
    Lifetimes

    Examples
    --------
    >>> load("fans").n_failures
    12
    """
    if name not in names():
        raise _unknown("data set", name, names())
    lines = (_resources.files("baypr.data") / f"bundled/{name}.csv").read_text().split()
    cells = zip(*(line.split(",") for line in lines), strict=True)
    columns: dict[str, _Any] = {
        key: rest if key == "cause" else [*map(float, rest)] for key, *rest in cells
    }
    if "id" in columns:
        data = _Lifetimes.recurrent(id=[*map(int, columns.pop("id"))], **columns)
    else:
        others = {key: columns.pop(key) for key in list(columns) if key not in _ROLES}
        make = _Lifetimes if "time" in columns else _Lifetimes.interval
        data = make(**columns, covariates=others)
    data.unit, data.source = _UNIT_AND_SOURCE[name]
    return data
