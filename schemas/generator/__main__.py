from schemas.generator import FOLDER, files

texts = files()
(FOLDER / "events").mkdir(exist_ok=True)
for stale in (FOLDER / "events").glob("*.json"):
    if f"events/{stale.name}" not in texts:
        stale.unlink()
for name, text in texts.items():
    (FOLDER / name).write_text(text)
