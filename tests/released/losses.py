"""What a release offered and the present code does not. Each function yields one sentence for each loss."""

POSITIONAL = ("positional_only", "positional_or_keyword")
BY_KEYWORD = ("positional_or_keyword", "keyword_only")
VARIABLE = ("var_positional", "var_keyword")


def lost_from_command(released, present):
    for number, argument in enumerate(released["arguments"]):
        if number >= len(present["arguments"]):
            yield f"Argument {number + 1} is gone."
        else:
            yield from _changes(f"Argument {number + 1}", argument, present["arguments"][number])
    for argument in present["arguments"][len(released["arguments"]) :]:
        if argument["required"]:
            yield "A new argument is required."
    for spelling, option in released["options"].items():
        if spelling not in present["options"]:
            yield f"{spelling} is gone."
        else:
            yield from _changes(spelling, option, present["options"][spelling])
    for spelling, option in present["options"].items():
        if option["required"] and spelling not in released["options"]:
            yield f"The new option {spelling} is required."


def _changes(name, released, present):
    if present["required"] and not released["required"]:
        yield f"{name} has become required."
    if released["repeatable"] and not present["repeatable"]:
        yield f"{name} can no longer be repeated."
    if released.get("flag") != present.get("flag"):
        yield f"{name} has changed between a flag and an option with a value."
    if not released["required"] and released["default"] != present["default"]:
        yield f"The default of {name} was {released['default']!r} and is {present['default']!r}."


def lost_from_name(released, present):
    if released["kind"] != present["kind"]:
        yield f"Its kind was {released['kind']} and is {present['kind']}."
        return
    if "value" in released and released["value"] != present.get("value", released["value"]):
        yield f"Its value was {released['value']!r} and is {present['value']!r}."
    for base in released.get("bases", []):
        if base not in present.get("bases", []):
            yield f"It is no longer a kind of {base}."
    fields = released.get("fields", [])
    if present.get("fields", [])[: len(fields)] != fields:
        yield f"Its fields no longer start with {fields}."
    for method in present.get("abstract", []):
        if method not in released["abstract"]:
            yield f"A lab's own subclass would now have to write {method}."
    if "parameters" in released:
        yield from _lost_from_parameters(released["parameters"], present["parameters"])


def _lost_from_parameters(released, present):
    """Named keywords may take the place of `**keys`. The recorded scans and sweeps hold those to account."""
    for place, parameter in enumerate(released):
        name = parameter["name"]
        if parameter["kind"] == "var_keyword":
            continue
        successor = _successor(parameter, place, present)
        if successor is None:
            yield f"The parameter {name} is gone, or cannot be passed as it was."
        elif "default" in parameter and "default" not in successor:
            yield f"The parameter {name} has become required."
        elif "default" in parameter and parameter["default"] != successor["default"]:
            yield f"The default of {name} was {parameter['default']!r} and is {successor['default']!r}."
    if any(parameter["kind"] == "var_keyword" for parameter in released):
        return
    successors = [_successor(parameter, place, present) for place, parameter in enumerate(released)]
    for parameter in present:
        optional = "default" in parameter or parameter["kind"] in VARIABLE
        if not optional and parameter not in successors:
            yield f"The new parameter {parameter['name']} is required."


def _successor(parameter, place, present):
    """The present parameter that receives this one's argument, in whichever way a caller could pass it."""
    for present_place, candidate in enumerate(present):
        same_place = present_place == place and candidate["kind"] in POSITIONAL
        same_keyword = candidate["name"] == parameter["name"] and candidate["kind"] in BY_KEYWORD
        receives = {
            "positional_only": same_place,
            "positional_or_keyword": same_place and same_keyword,
            "keyword_only": same_keyword,
            "var_positional": candidate["kind"] == "var_positional",
        }
        if receives.get(parameter["kind"]):
            return candidate
    return None


def lost_from_keys(released, present):
    """Both map a key, like "checks[].status", to the JSON types that it held. Any value may take a null's place."""
    for key, types in released.items():
        if key not in present:
            if not key.endswith("warnings[]"):  # a warning may go, as long as its list stays
                yield f"The key {key} is gone."
            continue
        released_types = set(types) - {"null"}
        present_types = set(present[key]) - {"null"}
        if released_types and released_types != present_types:
            yield f"The key {key} held {types} and holds {present[key]}."


def lost_from_dataset(released, present):
    for name, layout in released["variables"].items():
        if name not in present["variables"]:
            yield f"The variable {name} is gone."
        elif layout != present["variables"][name]:
            yield f"The variable {name} was {layout} and is {present['variables'][name]}."
    for name, kind in released["attributes"].items():
        if name not in present["attributes"]:
            yield f"The attribute {name} is gone."
        elif kind != present["attributes"][name]:
            yield f"The attribute {name} was {kind} and is {present['attributes'][name]}."
