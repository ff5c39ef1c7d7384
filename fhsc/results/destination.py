"""Writing to a folder that may hold the user's files: fhsc replaces or removes only what it wrote there itself."""

import os
import secrets
import shutil
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from fhsc.errors import InputError, first_few
from fhsc.results.indicator_folders import LIST_KIND, files_within, indicator_folders
from fhsc.results.layout import RECORD, read_record
from fhsc.results.lock import locked
from fhsc.results.register import REGISTER, WrittenFile, fingerprint, is_plain_file, read_register, write_register
from fhsc.results.staging import folded, prune, recover, staging_folder, swap
from fhsc.workers import stop_if_abandoned


@dataclass(frozen=True)
class Destination:
    """A folder, and what one command writes to it.

    Call `check` before any work, and write inside `staged`. Every file that is written there is registered, so a
    new kind of output needs nothing more than its name among those that are checked.

    Attributes
    ----------
    folder
        It is made if need be.
    kinds
        The sets of files that the command replaces, such as "results" and "report".
    inputs
        Files and folders that the command reads, which it never replaces even if fhsc wrote them.
    sweep
        Whether earlier files of these kinds go even if no new one takes their name.
    retired
        The subfolders of earlier indicators, whose results go too.
    """

    folder: Path
    kinds: tuple[str, ...]
    inputs: Sequence[Path] = ()
    sweep: bool = True
    retired: Sequence[str] = ()

    def check(self, names: Collection[str]) -> None:
        """Refuse, naming the file, unless files of these names within the folder can be written with nothing lost."""
        with self._explained():
            if self.folder.is_dir():
                with locked(self.folder), staging_folder(self.folder):
                    self._replaceable(names)
            else:
                _try_making(self.folder)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Make the folder, and keep every other command out of it until the block ends."""
        with ExitStack() as stack:
            with self._explained():
                if not self.folder.is_dir():
                    _try_making(self.folder)
                    self.folder.mkdir(parents=True, exist_ok=True)
                    stack.callback(_remove_if_empty, self.folder)  # so that a command that fails leaves no trace
                stack.enter_context(locked(self.folder))
            yield

    @contextmanager
    def staged(self) -> Iterator[Mapping[str, Path]]:
        """Give an empty folder for each kind. If all goes well, their files enter the destination together."""
        with self.held(), self._explained(), staging_folder(self.folder) as staging:
            places = {kind: staging / kind for kind in self.kinds}
            for place in places.values():
                place.mkdir()
            yield places
            new, entries = {}, {}
            for kind, place in places.items():
                for path in filter(Path.is_file, place.rglob("*")):
                    name = path.relative_to(place).as_posix()
                    new[name], entries[name] = path, WrittenFile(kind, fingerprint(path))
            with ExitStack() as stack:
                for subfolder in filter(Path.is_dir, (self.folder / name for name in self._retired())):
                    stack.enter_context(locked(subfolder))
                old, kept = self._replaceable(new)  # again, since the folder may have changed during the work
                write_register(kept | entries, staging)
                if (self.folder / REGISTER).exists():
                    old.append(REGISTER)
                stop_if_abandoned()
                swap(self.folder, old, new | {REGISTER: staging / REGISTER}, staging)
            prune(self.folder, old)  # a retired subfolder is empty only once its lock is gone

    def _retired(self) -> Sequence[str]:
        """Results that replace a list of indicators retire them all."""
        return indicator_folders(self.folder) if {"results", LIST_KIND} <= set(self.kinds) else self.retired

    def _replaceable(self, names: Collection[str]) -> tuple[list[str], dict[str, WrittenFile]]:
        """The files that must go to make way for these names, and the entries of the register that stay."""
        folder = self.folder
        recover(folder)
        register = read_register(folder)
        if "results" in self.kinds and RECORD not in register:
            _refuse_unlisted_results(folder)
        spelling = {folded(name): name for name in register}
        going = {name for name, file in register.items() if self.sweep and file.kind in self.kinds}
        retired = files_within(folder, self._retired())
        register, going = register | retired, going | set(retired)
        going |= {_as_registered(folder, name, spelling) for name in names}
        old = sorted(name for name in going if os.path.lexists(folder / name))
        self._spare_inputs(old)
        parents = sorted({parent.as_posix() for name in (*names, *old) for parent in Path(name).parents[:-1]})
        foreign = [name for name in old if name not in register or not is_plain_file(folder / name)]
        foreign += [name for name in parents if (folder / name).is_symlink() or (folder / name).is_file()]
        if foreign:
            raise InputError(
                f"The results would overwrite {first_few(foreign)} in {folder}, which fhsc has no record of writing.",
                code="file_in_the_way",
                file=str(folder / foreign[0]),
                remedy="Move or rename what you want to keep, or name another folder with --out.",
            )
        if edited := [name for name in old if _edited(folder / name, register[name])]:
            raise InputError(
                f"The results would overwrite or remove {first_few(edited)} in {folder}, edited or saved again since "
                "fhsc wrote there.",
                code="file_in_the_way",
                file=str(folder / edited[0]),
                remedy="Rename what you want to keep and delete the rest, or name another folder.",
            )
        return old, {name: file for name, file in register.items() if name not in going}

    def _spare_inputs(self, names: Sequence[str]) -> None:
        folder = self.folder.resolve()
        paths = [path for path in (folder / name for name in names) if path.exists()]
        holders = {holder for path in paths for holder in (path, *path.parents) if folder in holder.parents}
        for source in filter(Path.exists, self.inputs):
            if any(_same_file(holder, source) for holder in holders):
                message, remedy = f"The results would overwrite the input {source}.", "Name another folder for them."
                raise InputError(message, code="file_in_the_way", file=str(source), remedy=remedy)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"Can't write the results to {self.folder}: {error.strerror or error}. Any earlier results are kept.",
                code="unwritable",
                file=str(self.folder),
                remedy="Check the path, close its files in other programs, free some space, or choose another folder.",
            ) from None


def _try_making(folder: Path) -> None:
    """Make the missing part of the path under a hidden name, since only trying tells whether that is allowed."""
    path = Path(os.path.normpath(folder.absolute()))
    nearest = next((place for place in (path, *path.parents) if os.path.lexists(place)), None)
    if nearest is None or not nearest.is_dir():
        fault = f"there is no drive {path.anchor}" if nearest is None else f"{nearest} is a file, or a link to nothing"
        message, remedy = f"Can't make the folder {folder}: {fault}.", "Name another folder for the results."
        raise InputError(message, code="unwritable", file=str(folder), remedy=remedy)
    trial = nearest / f".fhsc-trial-{secrets.token_hex(4)}"
    try:
        (trial / path.relative_to(nearest)).mkdir(parents=True)
    finally:
        shutil.rmtree(trial, ignore_errors=True)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _refuse_unlisted_results(folder: Path) -> None:
    try:
        record = read_record(folder)
    except ValueError:
        return
    if record is not None and "tables" in record:
        raise InputError(
            f"{folder} holds results with no list of their files ({REGISTER}), as fhsc's first release left them. "
            "They can't be told from files of your own, so nothing was changed, and they can still be read.",
            code="file_in_the_way",
            file=str(folder / RECORD),
            remedy="Name another folder with --out, or move this one away.",
        )


def _as_registered(folder: Path, name: str, spelling: Mapping[str, str]) -> str:
    """The name under which the register lists this file, which may differ in case on Windows and macOS."""
    other = spelling.get(folded(name), name)
    return other if _same_file(folder / name, folder / other) else name


def _same_file(one: Path, other: Path) -> bool:
    with suppress(FileNotFoundError, NotADirectoryError):
        if one.stat().st_ino:  # some network drives give every file the number 0
            return one.samefile(other)
        return other.exists() and folded(str(one.resolve())) == folded(str(other.resolve()))
    return False


def _edited(path: Path, file: WrittenFile) -> bool:
    """Whether a file has changed. One that another program holds, as Excel does on Windows, is an error."""
    try:
        with path.open("r+b" if os.access(path, os.W_OK) else "rb") as opened:
            return fingerprint(path, opened.read()) != file.sha256
    except PermissionError:
        message = f"{path} is open in another program, or is not yours to replace."
        raise InputError(
            message, code="file_in_use", file=str(path), remedy="Close it, or name another folder."
        ) from None
