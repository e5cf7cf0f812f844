import pytest

from baypr import datasets

# Units, failures and the unit of time, as published.
PUBLISHED = {
    "precipitation": (30, 30, "inches"),
    "guinea_pigs": (72, 72, "days"),
    "fibres_10mm": (63, 63, "GPa"),
    "fibres_20mm": (74, 74, "GPa"),
    "carbon_fibres": (100, 100, "GPa"),
    "fans": (70, 12, "hours"),
    "turbine_cracks": (167, 94, "days"),
    "device_a": (165, 33, "hours"),
    "ic_device2": (250, 56, "hours"),
    "lfp1370": (4156, 28, "hours"),
    "alloy_t7987": (72, 67, "kilocycles"),
    "armature_bars": (58, 45, "hours"),
    "shock_absorbers": (38, 11, "km"),
    "bearing_cage": (1703, 6, "hours"),
    "device_g": (30, 22, "kilocycles"),
    "valve_seats": (41, 48, "days"),
    "power_transformers": (1650, 318, "years"),
}


def test_each_set_has_its_size_unit_and_source():
    loaded = {name: datasets.load(name) for name in datasets.names()}
    assert {name: (d.n, d.n_failures, d.unit) for name, d in loaded.items()} == PUBLISHED
    assert all("(19" in data.source or "(20" in data.source for data in loaded.values())


def test_the_censored_sets_agree_with_rs_survival_package():
    fans, cracks = datasets.load("fans"), datasets.load("turbine_cracks")
    assert (fans.time.sum(), fans.time[fans.event].sum()) == (344440, 36570)
    assert cracks.upper[:-1].tolist() == [186, 606, 902, 1077, 1209, 1377, 1592, 1932]
    assert cracks.count[:-1].tolist() == [5, 16, 12, 18, 18, 2, 6, 17]
    assert cracks.lower.tolist() == [0, *cracks.upper[:-1]]


def test_a_mistyped_name_gets_a_suggestion():
    with pytest.raises(ValueError, match="Did you mean 'fibres_10mm'"):
        datasets.load("fibers_10mm")
