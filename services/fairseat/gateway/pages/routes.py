"""Puts every page on the gateway."""

from fastapi import FastAPI

from fairseat.gateway.pages import public
from fairseat.gateway.pages.rendering import mount_static
from fairseat.gateway.service import Gateway


def add_pages(app: FastAPI, gateway: Gateway) -> None:
    mount_static(app)
    app.include_router(public.router)
