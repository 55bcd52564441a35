"""The pages, rendered on the server with the report's templates."""

from fastapi import APIRouter

from . import (
    assets,
    board_page,
    crew_pages,
    decision_pages,
    dispatch_pages,
    downloads,
    fault_pages,
    fleet_page,
    line_pages,
    reading_pages,
    retraction_pages,
    sign_in_pages,
)
from .responses import error_page

__all__ = ["error_page", "router"]

router = APIRouter(include_in_schema=False)
for _pages in (
    assets,
    sign_in_pages,
    board_page,
    fault_pages,
    reading_pages,
    dispatch_pages,
    crew_pages,
    fleet_page,
    decision_pages,
    retraction_pages,
    line_pages,
    downloads,
):
    router.include_router(_pages.router)
