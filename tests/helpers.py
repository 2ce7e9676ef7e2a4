"""Fits models, and writes datastores and exports without the package's own writers."""

import numpy as np
import pandas as pd

from nilmtk_phased import Phased


def as_labels(labels):
    return [(name, [labels[name].to_frame()]) for name in labels.columns]


def fitted(mains, labels, cls=Phased, **params):
    model = cls(params)
    model.partial_fit([mains], as_labels(labels))
    return model


def predict(model, mains):
    (result,) = model.disaggregate_chunk([mains])
    return result


def mae(estimates, truth):
    return (estimates - truth[estimates.columns]).abs().mean()


def building(mains, labels, site_metadata=None):
    """Meters as (readings, metadata), and appliances. A list of Series is a load's two meters."""
    meters = [
        (mains[column], {"site_meter": True} | (site_metadata or {}).get(column, {}))
        for column in mains
    ]
    appliances = []
    for name in labels:
        kind, instance = name if isinstance(name, tuple) else (name, 1)
        parts = labels[name] if isinstance(labels[name], list) else [labels[name]]
        numbers = list(range(len(meters) + 1, len(meters) + 1 + len(parts)))
        meters += [(part, {"submeter_of": 0}) for part in parts]
        appliances.append({"type": kind, "instance": instance, "meters": numbers})
    return meters, appliances


def write_store(path, buildings, name="test", mains_types=("active",), period=60, zone=None):
    """Each further AC type of the mains reads 1.1 times the one before."""
    devices = {}
    with pd.HDFStore(path, "w") as store:
        for number, (meters, appliances) in buildings.items():
            described = {}
            for instance, (watts, metadata) in enumerate(meters, 1):
                types = mains_types if metadata.get("site_meter") else ("active",)
                key, device = f"/building{number}/elec/meter{instance}", "+".join(types)
                frame = pd.DataFrame({("power", t): watts * 1.1**n for n, t in enumerate(types)})
                frame.columns.names = ["physical_quantity", "type"]
                store.put(key, frame.dropna().astype("f4").rename_axis(None), format="table")
                described[instance] = {"device_model": device, "data_location": key} | metadata
                devices[device] = {
                    "sample_period": period,
                    "max_sample_period": period,
                    "measurements": [{"physical_quantity": "power", "type": t} for t in types],
                }
            metadata = {"instance": number, "elec_meters": described, "appliances": appliances}
            store.get_node(f"building{number}")._v_attrs.metadata = metadata
        zone = zone or str(watts.index.tz)
        store.root._v_attrs.metadata = {"name": name, "timezone": zone, "meter_devices": devices}
    return path


def experiment(path, methods, appliances, train, test, metrics=("mae",), mains=("active",), **more):
    """`train` and `test` map building numbers to (start, end)."""

    def datasets(windows):
        buildings = {
            n: {"start_time": start, "end_time": end} for n, (start, end) in windows.items()
        }
        return {"data": {"path": str(path), "buildings": buildings}}

    return {
        "power": {"mains": list(mains), "appliance": ["active"]},
        "sample_rate": 60,
        "appliances": appliances,
        "methods": methods,
        "train": {"datasets": datasets(train)},
        "test": {"datasets": datasets(test), "metrics": list(metrics)},
    } | more


def write_plain(folder, mains, labels):
    pd.concat([mains, labels], axis=1).to_csv(folder / "plain.csv", index_label="time")
    return [folder / "plain.csv"]


def write_parquet(folder, mains, labels):
    pd.concat([mains, labels], axis=1).to_parquet(folder / "plain.parquet")
    return [folder / "plain.parquet"]


def write_emporia(folder, mains, labels):
    columns = {
        f"Home-Mains_{letter} (kWatts)": mains.get(f"L{number}", np.nan) / 1000
        for number, letter in enumerate("ABC", 1)
    }
    columns |= {f"Home-Other-{name} (kWatts)": labels[name] / 1000 for name in labels}
    pd.DataFrame(columns).to_csv(
        folder / "emporia.csv",
        index_label=f"Time Bucket ({mains.index.tz})",
        date_format="%m/%d/%Y %H:%M:%S",
        float_format="%.4f",
        na_rep="No CT",
    )
    return [folder / "emporia.csv"]


def write_home_assistant(folder, mains, labels):
    sensors = {f"meter_channel_{c}": mains[p] for c, p in zip("abc", mains, strict=False)}
    parts = []
    for name, watts in (sensors | dict(labels.items())).items():
        grid = pd.date_range(watts.index[0], watts.index[-1] + pd.Timedelta("1min"), freq="1min")
        states = watts.round(2).reindex(grid).astype(str).replace("nan", "unavailable")
        changes = states[states != states.shift()]
        times = changes.index.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%S.000Z")
        rows = {"entity_id": f"sensor.{name}_power", "state": changes.array, "last_changed": times}
        parts.append(pd.DataFrame(rows))
    pd.concat(parts).to_csv(folder / "history.csv", index=False)
    return [folder / "history.csv"]


def write_shelly_3em(folder, mains, labels):
    paths = []
    for letter, (_, watts) in zip("ABC", mains.tz_convert("UTC").items(), strict=False):
        columns = {f"Active energy Wh ({letter})": watts, f"Returned energy Wh ({letter})": -watts}
        paths.append(folder / f"em_{letter}.csv")
        (pd.DataFrame(columns).clip(lower=0) / 60).to_csv(
            paths[-1],
            index_label="Date/time UTC",
            date_format="%Y-%m-%d %H:%M",
            float_format="%.2f",
        )
    return paths + _plugs(folder, labels)


def write_shelly_pro(folder, mains, labels):
    columns = {"timestamp": mains.index.astype("int64") // 10**9}
    for letter, (_, watts) in zip("abc", mains.items(), strict=False):
        columns[f"{letter}_total_act_energy"] = watts.clip(lower=0) / 60
        columns[f"{letter}_total_act_ret_energy"] = (-watts).clip(lower=0) / 60
        columns[f"{letter}_max_act_power"] = watts * 2
    pd.DataFrame(columns).to_csv(folder / "data.csv", index=False, float_format="%.4f")
    return [folder / "data.csv", *_plugs(folder, labels)]


def _plugs(folder, labels):
    """A Shelly meters the phases only, so the labels come in a file of their own."""
    labels.to_csv(folder / "plugs.csv", index_label="time")
    return [folder / "plugs.csv"]


WRITERS = [
    write_plain,
    write_parquet,
    write_emporia,
    write_home_assistant,
    write_shelly_3em,
    write_shelly_pro,
]
