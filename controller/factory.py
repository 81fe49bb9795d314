"""Makes the controller that a site calls for."""

from building.site import Site
from controller.base import BaseController
from controller.core import Controller
from controller.history.store import Store
from controller.learning_core import LearningController


def controller_for(site: Site, store: Store, *, shadow: bool = False) -> BaseController:
    return (LearningController if site.learns else Controller)(site, store, shadow=shadow)
