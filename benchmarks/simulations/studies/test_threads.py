def test_threads_and_job_order_change_no_byte_but_the_seed_does(study, noise, tmp_path):
    people = [f"{number:02}" for number in range(8)]
    for person in people:
        values = noise(12, 12, 9, 70)
        values[:2, :6, :6, 45:60] += 30
        study.bold(person, values)

    def results(name, threads, seed, *batches):
        study.results = tmp_path / name
        options = "--nprocs", threads, "--random-seed", seed, "--smoothing-fwhm", 3
        for batch in batches:
            study.analyse("participant", "--baseline", 70, "--participant-label", *batch, *options)
        study.analyse("group", *options, "--permutations", 100)
        return study.files()

    first = results("a", 1, 0, people)
    assert results("b", 3, 0, people[4:], people[:4]) == first
    other = results("c", 2, 1, people)
    maps = [name for name in first if "stat-p_" in name and name.endswith(".gz")]
    assert len(maps) == 18
    assert all(other[name] != first[name] for name in maps)
