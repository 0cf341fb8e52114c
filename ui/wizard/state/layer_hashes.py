"""Content digests of layers, stable across restarts, file copies and undone edits."""

from __future__ import annotations

import hashlib
import threading
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qgis.core import QgsFeatureRequest, QgsVectorLayer, QgsVectorLayerFeatureSource
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ....processing.gis.crs import serialize_crs
from ..project.layers import decode_source_uri, get_layer_file
from .attributes import serialize_attributes

# Hashed by feature: their bytes change with a saved style or an edit to a sibling layer.
_DATABASE_SUFFIXES = (".gpkg", ".sqlite", ".db")
_SHAPEFILE_SIDECARS = (".dbf", ".DBF", ".cpg", ".CPG")
_MAX_FEATURE_HASH_BYTES = 5 * 2**20  # a larger file is faster to hash as bytes
_MAX_HASHED_BYTES = 2**30  # a larger file is identified by its size and mtime
_BLOCK_BYTES = 2**20


@dataclass
class _HashJob:
    """The inputs and result of one hashing thread, which never accesses the layer itself."""

    version: Any
    header: str
    files: Sequence[Path]
    source: Any = None
    request: Any = None
    key_indices: Sequence[int] = ()
    digest: str | None = None
    stop_event: threading.Event = field(default_factory=threading.Event)


class LayerHashCache(QObject):
    """A cache of digests, computed on background threads because large layers take seconds."""

    digests_ready = pyqtSignal()  # emitted once for all jobs that finish together
    _job_finished = pyqtSignal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._jobs: dict[tuple[str, bool], _HashJob] = {}
        self._running: list[tuple[threading.Thread, _HashJob]] = []
        self._edit_counts: Counter[str] = Counter()
        self._file_versions: dict[str, Any] = {}
        self._job_finished.connect(self._release_finished_jobs)

    def record_edit(self, layer_id: str) -> None:
        """Invalidate the cached digest of the layer `layer_id`."""
        self._edit_counts[layer_id] += 1

    def request_layer_digest(self, layer: Any, selected_only: bool = False) -> str | None:
        """Return the digest of `layer`, or None while it is computed; `digests_ready` follows."""
        selected_ids = sorted(layer.selectedFeatureIds()) if selected_only else None
        path = get_layer_file(layer)
        files = _list_dataset_files(path) if path else []
        self._reload_if_replaced(layer, files)
        header = _serialize_layer_settings(layer)
        version = (
            layer.source(),
            header,
            get_file_versions(files),
            self._edit_counts[layer.id()],
            selected_ids,
        )
        return self._request_digest(
            (layer.id(), selected_only),
            version,
            lambda: _configure_job(layer, _HashJob(version, header, files), selected_ids),
        )

    def get_version(self, source: Any) -> Any:
        """Return a cheap token for a layer or path that changes whenever its digest may change."""
        if isinstance(source, Path):
            return source, get_file_versions([source])
        path = get_layer_file(source)
        files = get_file_versions(
            [path] if path and path.suffix.lower() not in _DATABASE_SUFFIXES else []
        )
        return (
            source.id(),
            source.source(),
            _serialize_layer_settings(source),
            files,
            self._edit_counts[source.id()],
        )

    def request_file_digest(self, path: Path) -> str | None:
        """Return the digest of `path` and its sidecar files, or None while it is computed."""
        files = _list_dataset_files(path)
        version = get_file_versions(files)
        return self._request_digest(
            (str(path), False), version, lambda: _HashJob(version, "", files)
        )

    def clear(self) -> None:
        """Stop all hashing threads, and empty the cache."""
        for thread, job in self._running:
            job.stop_event.set()
            thread.join()
            job.source = None
        self._running.clear()
        self._jobs.clear()
        self._file_versions.clear()

    def _request_digest(
        self, key: tuple[str, bool], version: Any, create_job: Callable[[], _HashJob]
    ) -> str | None:
        """Return the cached digest for `key`, starting a new job if `version` has changed."""
        job = self._jobs.get(key)
        if job is None or job.version != version:
            if job:
                job.stop_event.set()
            job = self._jobs[key] = create_job()
            thread = threading.Thread(target=self._run_job, args=(job,), daemon=True)
            self._running.append((thread, job))
            thread.start()
        return job.digest

    def _run_job(self, job: _HashJob) -> None:
        """Compute `job.digest`. This runs on a background thread."""
        hasher = hashlib.sha256(job.header.encode("utf-8", "replace"))
        for file in job.files:
            hasher.update(_hash_file(file, job.stop_event))
        if job.source is not None:
            hasher.update(_hash_features(job))
        job.digest = hasher.hexdigest()[:32]
        self._job_finished.emit()

    def _release_finished_jobs(self) -> None:
        """Release the feature sources of finished jobs, and emit `digests_ready`.

        A source keeps its file open, and must be freed on the thread that created it.
        """
        finished = [pair for pair in self._running if pair[1].digest is not None]
        for thread, job in finished:
            job.source = None
            self._running.remove((thread, job))
        if finished:
            self.digests_ready.emit()

    def _reload_if_replaced(self, layer: Any, files: Sequence[Path]) -> None:
        """Reload `layer` if another program rewrote its file; QGIS would serve the old rows."""
        if not files or files[0].suffix.lower() in _DATABASE_SUFFIXES:
            return
        current = (get_file_versions(files), self._edit_counts[layer.id()])
        previous = self._file_versions.get(layer.id(), current)
        self._file_versions[layer.id()] = current
        if previous[0] != current[0] and previous[1] == current[1] and not layer.isEditable():
            layer.reload()
            self._file_versions[layer.id()] = (current[0], self._edit_counts[layer.id()])


def get_file_versions(files: Sequence[Path]) -> list[tuple[int, int]]:
    """Return (size, mtime in ns) for each of `files` that exists and is not empty."""
    versions = []
    for file in files:
        try:
            status = file.stat()
        except OSError:
            continue
        if status.st_size:  # an empty write-ahead log appears and disappears
            versions.append((status.st_size, status.st_mtime_ns))
    return versions


def _list_dataset_files(path: Path) -> list[Path]:
    """Return `path` with its write-ahead log or its shapefile sidecar files."""
    if path.suffix.lower() in _DATABASE_SUFFIXES:
        return [path, path.with_name(f"{path.name}-wal")]
    suffixes = _SHAPEFILE_SIDECARS if path.suffix.lower() == ".shp" else ()
    sidecars = {
        suffix.lower(): sidecar
        for suffix in suffixes
        if (sidecar := path.with_suffix(suffix)).is_file()
    }
    return [path, *sidecars.values()]


def _serialize_layer_settings(layer: Any) -> str:
    """Return the layer settings that affect how its data is read, as text to hash."""
    crs = serialize_crs(layer.crs()) if layer.crs().isValid() else ""
    if isinstance(layer, QgsVectorLayer):
        key_indices = layer.primaryKeyAttributes()
        return repr(
            [crs, [name for n, name in enumerate(layer.fields().names()) if n not in key_indices]]
        )
    provider = layer.dataProvider()
    no_data = [
        (
            provider.useSourceNoDataValue(n),
            [
                (value_range.min(), value_range.max())
                for value_range in provider.userNoDataValues(n)
            ],
        )
        for n in range(1, layer.bandCount() + 1)
    ]
    sublayer = (
        decode_source_uri(layer).get("layerName") if get_layer_file(layer) else layer.source()
    )
    return repr([crs, no_data, sublayer or ""])


def _configure_job(layer: Any, job: _HashJob, selected_ids: list[int] | None) -> _HashJob:
    """Set up `job` to hash the files of `layer`, its features, or both, and return it."""
    if not isinstance(layer, QgsVectorLayer):
        job.files = job.files[:1]
        return job
    is_flat_file = bool(job.files) and job.files[0].suffix.lower() not in _DATABASE_SUFFIXES
    is_large = sum(size for size, _ in get_file_versions(job.files)) > _MAX_FEATURE_HASH_BYTES
    # A non-spatial table is hashed from its file, because QGIS may expose only part of it.
    if is_flat_file and (is_large or not layer.isSpatial()):
        options = {
            key: str(value)
            for key, value in decode_source_uri(layer).items()
            if key != "path" and value
        }
        encoding = layer.dataProvider().encoding()
        job.header += repr([sorted(options.items()), layer.subsetString(), encoding, selected_ids])
        has_joined_fields = len(layer.fields()) != len(layer.dataProvider().fields())
        if not layer.isModified() and not has_joined_fields:
            return job
    else:
        job.files = ()
    job.source = QgsVectorLayerFeatureSource(layer)
    job.request = QgsFeatureRequest()
    if selected_ids is not None:
        job.request.setFilterFids(selected_ids)
    job.key_indices = sorted(layer.primaryKeyAttributes(), reverse=True)
    return job


def _hash_file(file: Path, stop_event: threading.Event) -> bytes:
    """Return the SHA-256 of `file`, or its size and mtime if it exceeds `_MAX_HASHED_BYTES`."""
    hasher = hashlib.sha256()
    try:
        if file.stat().st_size > _MAX_HASHED_BYTES:
            return repr((file.stat().st_size, int(file.stat().st_mtime))).encode()
        with file.open("rb") as stream:
            while not stop_event.is_set() and (block := stream.read(_BLOCK_BYTES)):
                hasher.update(block)
    except OSError:  # the step that reads the file reports the error
        return b"unreadable"
    return hasher.digest()


def _hash_features(job: _HashJob) -> bytes:
    """Return an order-independent hash of the features of `job`.

    Primary keys are dropped and geometries are converted to multi-type, because committing edits
    changes those and the row order.
    """
    total = 0
    features = job.source.getFeatures(job.request)
    for feature in features:
        if job.stop_event.is_set():
            break
        geometry, values = feature.geometry(), feature.attributes()
        geometry.convertToMultiType()
        for key_index in job.key_indices:
            del values[key_index]
        row = bytes(geometry.asWkb()) + serialize_attributes(values)
        total += int.from_bytes(hashlib.sha256(row).digest(), "big")
    features.close()
    return hex(total).encode()
