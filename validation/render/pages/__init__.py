"""What each study's page says. Each module here has the name of its command, and a function `page`."""

from dataclasses import replace
from importlib import import_module

from validation.render.page import Page
from validation.studies.result import Result


def page_for(result: Result) -> Page:
    page: Page = import_module(f"{__name__}.{result._command}").page(result)
    if result.partial:
        conclusion = f"The run was interrupted. So far: {page.conclusion}"
        return replace(page, outcome=f"Partial ({page.outcome.lower()})", conclusion=conclusion, tone="unsure")
    return page
