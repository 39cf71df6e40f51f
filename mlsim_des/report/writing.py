"""Writes the page or the workbook of a run or of a comparison."""

from os import PathLike
from pathlib import Path

from mlsim_des.errors import ScenarioError
from mlsim_des.io.workbook_writer import write_sheets
from mlsim_des.report.comparison_workbook import comparison_sheets
from mlsim_des.report.pages import page
from mlsim_des.report.pages.comparison_page import comparison_page
from mlsim_des.report.pages.run_page import run_page
from mlsim_des.report.workbooks import run_sheets
from mlsim_des.results import Results
from mlsim_des.results.comparison import Comparison


def write_report(results: Results | Comparison, path: str | PathLike[str]) -> Path:
    """Write one HTML file that works offline, and return its path.

    Args:
        results: Of a run, or a comparison.
        path: The file; or a folder that exists, for `report.html` or `comparison.html` in it.
    """
    if isinstance(results, Comparison):
        target, html = _file(path, page.COMPARISON_PAGE, ".htm"), comparison_page(results)
    else:
        target, html = _file(path, page.RUN_PAGE, ".htm"), run_page(results)
    page.write_page(html, target)
    return target


def write_workbook(results: Results | Comparison, path: str | PathLike[str]) -> Path:
    """Write an Excel workbook with plain headings, units and rounding, and return its path.

    Args:
        results: Of a run, or a comparison.
        path: The file; or a folder that exists, for `results.xlsx` or `comparison.xlsx` in it.
    """
    if isinstance(results, Comparison):
        target, sheets = _file(path, page.COMPARISON_WORKBOOK), comparison_sheets(results)
    else:
        target, sheets = _file(path, page.RUN_WORKBOOK), run_sheets(results)
    write_sheets(sheets, target)
    return target


def _file(path: str | PathLike[str], usual: str, *other_suffixes: str) -> Path:
    target, suffix = Path(path), Path(usual).suffix
    if target.is_dir():
        return target / usual
    if target.suffix.lower() not in (suffix, *other_suffixes):
        problem = f"give a file name that ends in {suffix}, or a folder that exists."
        raise ScenarioError(problem, where=str(path))
    return target
