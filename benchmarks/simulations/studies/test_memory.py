from bidsapp.runtime import memory


def test_a_limit_on_memory_changes_no_byte(study, noise, tmp_path, monkeypatch):
    for person in range(3):
        values = noise(12, 12, 12, 70)
        values[:3, :, :, 45:60] += 50
        study.bold(person, values)
    monkeypatch.setattr(memory, "_SMALL_BYTES", 10**4)
    found = []
    for limit in ([], ["--mem-mb", 1, "-w", tmp_path / "work"]):
        study.results = tmp_path / str(len(limit))
        study.analyse("participant", "--baseline", 70, "--smoothing-fwhm", 4, *limit)
        study.analyse("group", *limit)
        found.append(study.files())
    assert found[0] == found[1]
    assert list((tmp_path / "work").iterdir()) == []
