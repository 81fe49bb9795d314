"""Kubernetes manifests for a folder of site files: a controller, a volume and a page for each."""

import hashlib
import re
from pathlib import Path
from typing import Any

from building.errors import InputError
from building.site import Site, load_site
from building.site.file import MAX_TOML_BYTES
from building.text import read_text
from zonewise.resources import needed_mb

_HEADROOM = 1.5
_LONGEST_NAME = 52  # of a StatefulSet


def fleet(folder: Path, broker: str, image: str) -> dict[str, Any]:
    """One List, for `kubectl apply`. Raises InputError."""
    items, path_of = [], dict[str, Path]()
    for path in sorted(folder.glob("*.toml")):
        site = load_site(path)
        name = f"zonewise-{site.name.lower().replace('_', '-')}"
        if len(name) > _LONGEST_NAME or not re.search(r"[a-z0-9]$", name):
            raise InputError(
                f"{path}: Kubernetes needs a shorter name, ending in a letter or digit"
            )
        if path_of.setdefault(name, path) != path:
            raise InputError(f"{path} and {path_of[name]} are both {name}; rename one site")
        items += _manifests(name, site, read_text(path, MAX_TOML_BYTES), broker, image)
    if not items:
        raise InputError(f"{folder}: has no .toml site files")
    return {"apiVersion": "v1", "kind": "List", "items": items}


def _manifests(name: str, site: Site, text: str, broker: str, image: str) -> list[dict[str, Any]]:
    def resource(version: str, kind: str, **parts: Any) -> dict[str, Any]:
        return {"apiVersion": version, "kind": kind, "metadata": {"name": name}, **parts}

    labels = {"app": "zonewise", "site": site.name}
    # An edited site file changes the pod, and so is rolled out.
    annotations = {"zonewise/site-sha256": hashlib.sha256(text.encode()).hexdigest()}
    security = {
        "runAsNonRoot": True,
        "fsGroup": 10001,
        "seccompProfile": {"type": "RuntimeDefault"},
    }
    pod = {
        "automountServiceAccountToken": False,
        "securityContext": security,
        "containers": [_container(name, needed_mb(site), broker, image)],
        "volumes": [{"name": "site", "configMap": {"name": name}}],
    }
    claim = {"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": "2Gi"}}}
    service = {
        "selector": labels,
        "publishNotReadyAddresses": True,
        "ports": [{"name": "web", "port": 8080}],
    }
    controller = {
        "replicas": 1,
        "podManagementPolicy": "Parallel",
        "serviceName": name,
        "selector": {"matchLabels": labels},
        "template": {"metadata": {"labels": labels, "annotations": annotations}, "spec": pod},
        "volumeClaimTemplates": [{"metadata": {"name": "state"}, "spec": claim}],
    }
    return [
        resource("v1", "ConfigMap", data={"site.toml": text}),
        resource("v1", "Service", spec=service),
        resource("apps/v1", "StatefulSet", spec=controller),
    ]


def _container(name: str, memory_mb: int, broker: str, image: str) -> dict[str, Any]:
    alive, state = {"httpGet": {"path": "/livez", "port": "web"}}, "/var/lib/zonewise"
    where = ["--site", "/etc/zonewise/site.toml", "--broker", broker, "--state", state]
    return {
        "name": "controller",
        "image": image,
        "args": ["controller", *where, "--web", "8080", "--web-host", "0.0.0.0", "--log-json"],
        "env": [
            {
                "name": f"ZONEWISE_MQTT_{key.upper()}",
                "valueFrom": {"secretKeyRef": {"name": name, "key": key}},
            }
            for key in ("username", "password")
        ],
        "ports": [{"name": "web", "containerPort": 8080}],
        "readinessProbe": alive,
        "livenessProbe": alive | {"initialDelaySeconds": 300},  # a large site is slow to start
        "resources": {
            "requests": {"cpu": "50m", "memory": f"{memory_mb}Mi"},
            "limits": {"memory": f"{round(_HEADROOM * memory_mb)}Mi"},
        },
        "securityContext": {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        },
        "volumeMounts": [
            {"name": "state", "mountPath": state},
            {"name": "site", "mountPath": "/etc/zonewise", "readOnly": True},
        ],
    }
