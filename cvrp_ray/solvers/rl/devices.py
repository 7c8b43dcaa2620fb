"""What PyTorch can do with the machine's processors."""

import torch


def gpu_fault() -> str:
    """Why PyTorch cannot compute on a GPU here, or nothing if it can.

    It tries, since `torch.cuda.is_available` is also true of a GPU that the build has no code for.
    """
    try:
        torch.ones(1, device="cuda").add(1).item()
    except Exception as error:
        reason = str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__
        return f"{reason} (PyTorch {torch.__version__})"
    return ""


def has_bfloat16(device: torch.device) -> bool:
    """In hardware. By default PyTorch also counts emulation, which is slower than float32."""
    if device.type == "cuda":
        return bool(torch.cuda.is_bf16_supported(including_emulation=False))
    knows = device.type == "cpu" and hasattr(torch.cpu, "get_capabilities")  # a recent function
    return knows and bool(torch.cpu.get_capabilities().get("avx512_bf16"))
