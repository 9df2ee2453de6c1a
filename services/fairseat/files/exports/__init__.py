"""What a registrar hands out after the draw. The makers turn a `Result` into bytes, and touch no disk."""
