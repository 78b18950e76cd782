"""What a notebook shows of results. Every text is escaped, since names come from users' files."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from html import escape

import pandas as pd

_MOST_ROWS, _MOST_NAMES = 10, 30


def result_html(
    title: str,
    findings: Sequence[str],
    warnings: Sequence[str],
    table: tuple[str, pd.DataFrame] | None,
    figure: tuple[str, bytes] | None,
    offered: Mapping[str, Sequence[str]],
) -> str:
    """The table and the figure come with their captions. `offered` lists names, by their kind."""
    parts = [f"<h4>{escape(title)}</h4>", _items(findings)]
    if warnings:
        parts.append(f"<p><b>Warnings</b></p>{_items(warnings)}")
    if table:
        parts.append(table_html(*table, _MOST_ROWS))
    if figure:
        caption, content = escape(figure[0]), base64.b64encode(figure[1]).decode()
        source = f"data:image/png;base64,{content}"
        parts.append(f'<img src="{source}" alt="{caption}" style="max-width:100%"><p>{caption}</p>')
    lines = (f"<b>{kind}:</b> {_names(names)}" for kind, names in offered.items() if names)
    return _framed("".join(parts) + f"<p><small>{'<br>'.join(lines)}</small></p>")


def table_html(caption: str, table: pd.DataFrame, most: int) -> str:
    if len(table) > most:
        caption += f" These are the first {most} of {len(table):,}."
    rows = table.head(most).to_html(index=False, na_rep="", float_format=_number, border=0)
    return _framed(f"<p>{escape(caption)}</p>{rows}")


def _framed(content: str) -> str:
    """A dollar sign in a name must not open an equation."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def _items(texts: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(text)}</li>' for text in texts)}</ul>"


def _names(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)
    return ", ".join(f"<code>{escape(name)}</code>" for name in names[:_MOST_NAMES]) + more


def _number(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
