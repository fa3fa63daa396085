"""Compiles a kernel for this processor with LLVM, and loads it. Nothing else here touches llvmlite."""

import ctypes
import hashlib
import threading
from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar

from lifeyears.backends.native.cache import read_kernel, save_kernel
from lifeyears.backends.native.values import CannotServe
from lifeyears.ir.operations import OPERATIONS
from lifeyears.records import record
from lifeyears.release import VERSION

_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5, ctypes.c_int64, ctypes.c_int64, ctypes.c_double)
_MOST_LOADED = 64
_LINE, _ROUGH_LINE, _LINES_TO_DOUBLE = 5e-5, 2.5e-5, 45_000

Result = TypeVar("Result")


@record
class Processor:
    triple: str
    name: str
    features: str


@record
class Loaded:
    """Python's lock is released while the `function` runs. Its code lasts for as long as the `engine`."""

    function: Callable[..., None]
    engine: Any


_loaded: dict[str, Loaded] = {}
_loading = threading.Lock()


@cache
def _llvm() -> Any:
    try:
        from llvmlite import binding

        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        binding.check_jit_execution()
    except (ImportError, OSError, RuntimeError) as failure:
        cause = str(failure).partition("\n")[0]
        raise CannotServe(f"llvmlite does not work on this machine ({cause})") from None
    return binding


@cache
def this_processor() -> Processor:
    llvm = _llvm()
    try:
        return Processor(llvm.get_process_triple(), llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # Some systems do not list their processor's features.
        return Processor(llvm.get_process_triple(), "", "")


def _target(processor: Processor, level: int = 2) -> Any:
    target = _llvm().Target.from_triple(processor.triple)
    # The relocations that LLVM's loader supports on each architecture.
    relocation = "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    return target.create_target_machine(
        processor.name, processor.features, opt=level, reloc=relocation, codemodel="jitdefault", jit=True
    )


def seconds_to_compile(text: str, *, roughly: bool) -> float:
    """About. Allocating registers well takes longer for each line as the kernel grows."""
    lines = text.count("\n")
    return lines * (_ROUGH_LINE if roughly else _LINE * (1 + lines / _LINES_TO_DOUBLE))


def compile_kernel(text: str, processor: Processor, roughly: bool = False) -> bytes:
    """The code is vectorised and free of repeats as written, so it needs few of LLVM's passes. Compiled `roughly`, it
    gives the same digits in about twice the time."""
    llvm, target = _llvm(), _target(processor, 0 if roughly else 2)
    module = llvm.parse_assembly(text, llvm.create_context())
    module.triple, module.data_layout = processor.triple, str(target.target_data)
    module.verify()
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_simplify_cfg_pass()
    passes.add_dead_code_elimination_pass()
    passes.run(module, llvm.create_pass_builder(target, llvm.create_pipeline_tuning_options()))
    return bytes(target.emit_object(module))


def interruptibly(work: Callable[[], Result]) -> Result:
    """Python sees Ctrl-C only between its own steps, so the main thread waits while another is in machine code.

    Work that is interrupted goes on until it ends, and so must hold all the memory that it uses.
    """
    if threading.current_thread() is not threading.main_thread():
        return work()
    results: list[Result] = []
    failures: list[Exception] = []
    ended = threading.Event()

    def run() -> None:
        try:
            results.append(work())
        except Exception as failure:
            failures.append(failure)
        finally:
            ended.set()

    threading.Thread(target=run, name="lifeyears-aside").start()
    while not ended.wait(0.1):  # Windows does not interrupt a wait without an end.
        pass
    if failures:
        raise failures[0]
    return results[0]


def _key(text: str, roughly: bool) -> str:
    made_by = VERSION, _llvm().llvm_version_info, this_processor(), roughly
    return hashlib.sha256(f"{made_by} {text}".encode()).hexdigest()


def is_compiled(text: str, *, roughly: bool = False) -> bool:
    return (key := _key(text, roughly)) in _loaded or read_kernel(key) is not None


def load_kernel(text: str, *, roughly: bool = False) -> Loaded:
    with _loading:
        key, llvm = _key(text, roughly), _llvm()
        if key not in _loaded:
            if (code := read_kernel(key)) is None:
                save_kernel(key, code := interruptibly(partial(compile_kernel, text, this_processor(), roughly)))
            engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target(this_processor()))
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            if not (address := engine.get_function_address("kernel")):
                raise CannotServe("its kernel cannot be loaded on this machine")
            if len(_loaded) >= _MOST_LOADED:
                del _loaded[next(iter(_loaded))]
            _loaded[key] = Loaded(_SIGNATURE(address), engine)
        return _loaded[key]


@cache
def function_address(op: str) -> int:
    """Of a function that kernels call one lane at a time."""
    if (operation := OPERATIONS[op]).scipy:
        return _scipy_address(operation.scipy, operation.arity)
    try:
        library = ctypes.CDLL("ucrtbase" if hasattr(ctypes, "WinDLL") else None)
        return ctypes.cast(library[op], ctypes.c_void_p).value or 0
    except (OSError, AttributeError):
        raise CannotServe(f"this machine's C library has no `{op}`") from None


def _scipy_address(name: str, arguments: int) -> int:
    from scipy.special import cython_special

    signature = f"double ({'double, ' * arguments}int __pyx_skip_dispatch)"
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    try:
        capsule = cython_special.__pyx_capi__[name]
        return int(pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature.encode()))
    except (KeyError, ValueError):
        raise CannotServe(f"this version of SciPy does not offer `{name}` to compiled code") from None
