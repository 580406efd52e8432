"""A settings file while a form edits it. Only the lines of what has changed are written anew."""

import copy
import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import tomlkit

from mmrange.data._errors import InputError
from mmrange.data._settings.base import parse_toml

Key = tuple[str | int, ...]
"""The way to a value, like ("keep_out", 0, "theta"). Repeated tables count from 0."""
Table = dict[str, Any]

_QUOTED = r"""(?:"(?:[^"\\]|\\.)*"|'[^']*')"""
_NAME = re.compile(rf"""(?:[^="']|{_QUOTED})*=\s*""")


def key_text(key: Key) -> str:
    """A key as errors name it, like "keep_out[1].theta"."""
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in key).lstrip(".")


def value_at(table: Any, key: Key) -> Any:
    """The value under a key, or None if there is none."""
    for part in key:
        if isinstance(table, dict):
            table = table.get(part)
        elif isinstance(table, list) and isinstance(part, int) and part < len(table):
            table = table[part]
        else:
            return None
    return table


class Draft:
    """The text of a file, and its `table` as it is meant to become."""

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self.begin_with(text)

    def begin_with(self, text: str) -> None:
        self.first_text = text
        self.table = parse_toml(text, self.source)
        self.first_table = copy.deepcopy(self.table)
        self._repeated = {key: list(items) for key, items in _lists_of_tables(self.table, ())}
        """The very tables that the text has, by which each is known after others have come and gone."""

    @property
    def is_changed(self) -> bool:
        return self.table != self.first_table

    def get(self, *key: str | int) -> Any:
        return value_at(self.table, key)

    def set(self, key: Key, value: object) -> None:
        """Give a key a value, or with None take it out. A table that has come and is empty again goes too."""
        *way, name = key
        if value is None:
            if self.get(*key) is not None:
                del self.get(*way)[name]
                is_new = self._first_value(tuple(way)) is None
                if way and isinstance(way[-1], str) and not self.get(*way) and is_new:
                    self.set(tuple(way), None)
            return
        table: Any = self.table
        for part in way:
            table = table[part] if isinstance(part, int) else table.setdefault(part, {})
        table[name] = value

    def append(self, name: str, table: Table) -> int:
        """Add a repeated table, and return its place."""
        self.table.setdefault(name, []).append(table)
        return len(self.table[name]) - 1

    def text(self, without_stray_comments: bool = False) -> str:
        """The file's text. Comments stay, except at the end of a line that goes.

        `without_stray_comments` also takes out the paragraphs in which nothing else is left.
        """
        if not self.is_changed:
            return self.first_text
        editor = _Editor(self.first_text)
        editor.change(self)
        text = editor.text(without_stray_comments)
        try:
            is_right = _without_empty(tomllib.loads(text)) == _without_empty(self.table)
        except ValueError:
            is_right = False
        if not is_right:
            raise InputError(
                f"{self.source} is laid out in a way that the form cannot rewrite", remedy="edit it as text"
            )
        return text

    def key_now(self, first_key: Key) -> Key | None:
        """Where a key of the first text is now, or None if it has gone."""
        now: Key = ()
        for depth, part in enumerate(first_key):
            if isinstance(part, int):
                wanted = self._repeated[first_key[:depth]][part]
                items = self.get(*now) if _is_tables(self.get(*now)) else []
                places = [i for i, item in enumerate(items) if item is wanted]
                if not places:
                    return None
                part = places[0]
            now = (*now, part)
        return None if self.get(*now) is None else now

    def _first_value(self, key: Key) -> Any:
        return value_at(self.first_table, key)


def _is_tables(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(each, dict) for each in value)


def _lists_of_tables(table: Table, key: Key) -> Iterator[tuple[Key, list[Table]]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _lists_of_tables(value, (*key, name))
        elif _is_tables(value):
            yield (*key, name), value
            for place, item in enumerate(value):
                yield from _lists_of_tables(item, (*key, name, place))


def _without_empty(value: Any) -> Any:
    """A value without the empty tables and lists in it, which say nothing."""
    if isinstance(value, list):
        return [_without_empty(each) for each in value]
    if isinstance(value, dict):
        table = {name: _without_empty(each) for name, each in value.items()}
        return {name: each for name, each in table.items() if each not in ({}, [])}
    return value


def _written(value: Any) -> str:
    """A value on one line."""
    if isinstance(value, dict):
        pairs = ", ".join(f"{_name((name,))} = {_written(each)}" for name, each in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(_written, value))}]"
    return str(tomlkit.item(value).as_string())


def _name(key: Key) -> str:
    return ".".join(tomlkit.key(part).as_string() for part in key if isinstance(part, str))


def _way_into(table: Table) -> Key:
    """The names that lead into what one heading or one dotted key makes."""
    way: list[str] = []
    while isinstance(table, dict) and table:
        ((name, table),) = table.items()
        way.append(name)
    return tuple(way)


def _parses(text: str) -> bool:
    try:
        tomllib.loads(text)
    except ValueError:
        return False
    return True


@dataclass
class _Statement:
    """A heading, an assignment with all its lines, or a line that has neither."""

    text: str
    key: Key | None = None
    section: Key = ()
    """The key of the heading that it stands under, or of itself if it is one."""
    is_gone: bool = False
    new_keys: list[str] = field(default_factory=list)
    new_tables: list[str] = field(default_factory=list)
    """These two follow it."""

    @property
    def is_heading(self) -> bool:
        return self.key == self.section

    @property
    def is_blank(self) -> bool:
        return not self.text.strip()

    def assign(self, value: object) -> None:
        """Replace an assignment's value, and keep the comments in it."""
        name = _NAME.match(self.text)
        assert name
        tokens = re.finditer(rf"{_QUOTED}|(?P<comment>[ \t]*#.*)", self.text[name.end() :])
        comments = [token for token in tokens if token["comment"]]
        line = name[0] + _written(value)
        if comments and "\n" not in self.text:
            comment = comments[0][0].lstrip()
            self.text = f"{line:{len(self.text) - len(comment) - 1}} {comment}"
        else:
            self.text = "\n".join([*(comment[0].strip() for comment in comments), line])


def _statements(text: str) -> Iterator[_Statement]:
    section: Key = ()
    counts: dict[Key, int] = {}
    lines = iter(text.replace("\r\n", "\n").removesuffix("\n").split("\n"))
    for line in lines:
        if line.lstrip()[:1] in ("", "#"):
            yield _Statement(line)
        elif line.lstrip().startswith("["):
            *way, last = _way_into(tomllib.loads(line))
            section = ()
            for part in way:
                section = (*section, part)
                if section in counts:
                    section = (*section, counts[section] - 1)
            section = (*section, last)
            if line.lstrip().startswith("[["):
                counts[section] = counts.get(section, 0) + 1
                section = (*section, counts[section] - 1)
            yield _Statement(line, section, section)
        else:
            while not _parses(line):
                line += "\n" + next(lines)
            name = _NAME.match(line)
            assert name
            yield _Statement(line, (*section, *_way_into(tomllib.loads(f"{name[0]}0"))), section)


class _Editor:
    """Changes the statements of a text. The keys of those that stay become those of the draft's table."""

    def __init__(self, text: str) -> None:
        self._start = _Statement("", (), ())
        self._statements = list(_statements(text))

    def change(self, draft: Draft) -> None:
        for statement in self._statements:
            if statement.key is None:
                continue
            now = draft.key_now(statement.key)
            if now is None or (statement.is_heading and not isinstance(draft.get(*now), dict)):
                statement.is_gone = True
                continue
            if not statement.is_heading and draft.get(*now) != value_at(draft.first_table, statement.key):
                statement.assign(draft.get(*now))
            statement.section = now[: len(statement.section)]
            statement.key = now
        self._add_what_is_new(draft.table, ())

    def text(self, without_stray_comments: bool) -> str:
        paragraphs: list[list[_Statement]] = [[]]
        for statement in self._statements:
            paragraphs[-1].append(statement)
            if statement.is_blank:
                paragraphs.append([])
        lines = list(self._start.new_keys)
        for paragraph in paragraphs:
            settings = [each for each in paragraph if each.key is not None]
            is_emptied = bool(settings) and all(each.is_gone for each in settings)
            has_comments = any(each.key is None and not each.is_blank for each in paragraph)
            is_dropped = is_emptied and (without_stray_comments or not has_comments)
            for each in paragraph:
                if not (each.is_gone or is_dropped):
                    lines.append(each.text)
                lines += each.new_keys + each.new_tables
        return "\n".join(lines + self._start.new_tables).strip("\n") + "\n"

    def _within(self, key: Key) -> list[_Statement]:
        kept = (each for each in self._statements if not each.is_gone)
        return [each for each in kept if each.key is not None and each.key[: len(key)] == key]

    def _add_what_is_new(self, table: Table, key: Key) -> None:
        for name, value in table.items():
            own = (*key, name)
            written = self._within(own)
            if any(each.key == own and not each.is_heading for each in written):
                continue
            if _is_tables(value) and (written or not key):
                for place, item in enumerate(value):
                    if self._within((*own, place)):
                        self._add_what_is_new(item, (*own, place))
                    else:
                        self._add_table((*own, place), item)
            elif isinstance(value, dict) and written:
                self._add_what_is_new(value, own)
            elif isinstance(value, dict) and not (key and self._last_of(key)):
                self._add_table(own, value)
            elif value != {} and (key or value != []):
                self._add_key(own, value)

    def _last_of(self, key: Key) -> _Statement | None:
        """The last statement after which a table's keys can stand."""
        own = [each for each in self._within(key) if len(each.section) <= len(key)]
        return own[-1] if own else None

    def _add_key(self, key: Key, value: object) -> None:
        last = self._last_of(key[:-1])
        if last is None and len(key) > 1:  # only the headings of its own tables have made this one
            last = _Statement(f"\n[{_name(key[:-1])}]", key[:-1], key[:-1])
            self._statements.append(last)
        last = last or self._start
        last.new_keys.append(f"{_name(key[len(last.section) :])} = {_written(value)}")

    def _add_table(self, key: Key, table: Table) -> None:
        """Write a table after the paragraph of the last of its kind, or else at the end."""
        is_repeated = isinstance(key[-1], int)
        if len(key) == 1 and all(isinstance(each, dict) for each in table.values()):
            for name, each in table.items():
                self._add_table((*key, name), each)
            return
        heading = f"[[{_name(key)}]]" if is_repeated else f"[{_name(key)}]"
        lines = ["", heading, *(f"{_name((name,))} = {_written(each)}" for name, each in table.items())]
        self._place_after(key[:-1]).new_tables.extend(lines)

    def _place_after(self, kind: Key) -> _Statement:
        siblings = self._within(kind) if kind else []
        if not siblings:
            return self._start
        place = next(i for i, each in enumerate(self._statements) if each is siblings[-1])
        for following in self._statements[place + 1 :]:
            if following.is_blank or following.key is not None:
                break
            place += 1
        return self._statements[place]
