"""Large sites, made of the example flat's rooms."""

from building.site import Site, load_site


def block_of_flats(zones, flats_a_floor=None, **sections):
    """Flats side by side and, with `flats_a_floor`, on top of each other. No two are the same.

    The last flat loses the rooms that are too many.
    """
    content = load_site("home").model_dump()
    flats, rooms = range(-(-zones // 3)), content["zones"]

    def named(zone, flat):
        return f"{zone}-{flat}" if zone.startswith("Z") else zone

    def placed(element, flat):
        far_side, storey = named(element["far_side"], flat), flats_a_floor or len(flats)
        if element["construction"] == "ceiling" and flat + storey in flats:
            far_side = named(element["zone"], flat + storey)
        if element["construction"] == "floor" and flat >= storey:
            return []
        element = element | {"zone": named(element["zone"], flat), "far_side": far_side}
        if element["azimuth_deg"] is not None:
            element["azimuth_deg"] = (element["azimuth_deg"] + 37 * flat) % 360
        return [element]

    content["zones"] = [
        room | {"id": named(room["id"], n), "air_changes_per_hour": 0.4 + 0.03 * (5 * n % 7)}
        for n in flats
        for room in rooms
    ][:zones]
    ids = {zone["id"] for zone in content["zones"]}
    party_walls = [
        {"zone": f"Z0003-{n - 1}", "far_side": f"Z0003-{n}"}
        | {"construction": "partition", "area_m2": 15}
        for n in flats[1:]
    ]
    elements = [each for n in flats for e in content["elements"] for each in placed(e, n)]
    content["elements"] = [
        e if e["far_side"] in {*ids, "outdoors"} else e | {"far_side": "adiabatic"}
        for e in elements + party_walls
        if e["zone"] in ids
    ]
    bedrooms = (named(zone, n) for n in flats for zone in content["twin"]["bedrooms"])
    content["twin"]["bedrooms"] = [zone for zone in bedrooms if zone in ids]
    for name, section in sections.items():
        content[name] = content[name] | section if isinstance(section, dict) else section
    return Site.model_validate(content)
