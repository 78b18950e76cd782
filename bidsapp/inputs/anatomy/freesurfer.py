"""Plain names for FreeSurfer's structures, by the numbers that it gives them."""

import re

FILE_NAME = re.compile(r"(?<![a-zA-Z0-9])(?<!a2009s\+)(aparc)?aseg(?![a-zA-Z0-9])")
"""That of an image with these numbers. Destrieux's parcels, of a2009s, have others."""
_GYRI = (
    *("banks of the superior temporal sulcus", "caudal anterior cingulate cortex"),
    *("caudal middle frontal gyrus", "corpus callosum", "cuneus", "entorhinal cortex"),
    *("fusiform gyrus", "inferior parietal cortex", "inferior temporal gyrus"),
    *("isthmus of the cingulate gyrus", "lateral occipital cortex", "lateral orbitofrontal cortex"),
    *("lingual gyrus", "medial orbitofrontal cortex", "middle temporal gyrus"),
    *("parahippocampal gyrus", "paracentral lobule", "pars opercularis", "pars orbitalis"),
    *("pars triangularis", "pericalcarine cortex", "postcentral gyrus"),
    *("posterior cingulate cortex", "precentral gyrus", "precuneus"),
    *("rostral anterior cingulate cortex", "rostral middle frontal gyrus"),
    *("superior frontal gyrus", "superior parietal cortex", "superior temporal gyrus"),
    *("supramarginal gyrus", "frontal pole", "temporal pole", "transverse temporal gyrus"),
    "insula",
)
"""Desikan and Killiany's parcels: from 1001 on the left, and from 2001 on the right."""
_PAIRED = {
    "cerebral white matter": [(2, 41), (78, 79)],
    "cerebral cortex": [(3, 42), (1000, 2000)],
    "lateral ventricle": [(4, 43), (5, 44)],
    "cerebellum": [(7, 46), (8, 47)],
    "thalamus": [(9, 48), (10, 49)],
    "caudate": [(11, 50)],
    "putamen": [(12, 51)],
    "pallidum": [(13, 52)],
    "hippocampus": [(17, 53)],
    "amygdala": [(18, 54)],
    "nucleus accumbens": [(26, 58)],
    "ventral diencephalon": [(28, 60)],
    "choroid plexus": [(31, 63)],
    **{name: [(1000 + i, 2000 + i)] for i, name in enumerate(_GYRI, start=1)},
}

NAMES = {
    **{14: "third ventricle", 15: "fourth ventricle", 16: "brainstem", 85: "optic chiasm"},
    **dict.fromkeys(range(251, 256), "corpus callosum"),
    **{left: f"left {name}" for name, pairs in _PAIRED.items() for left, _ in pairs},
    **{right: f"right {name}" for name, pairs in _PAIRED.items() for _, right in pairs},
}
"""Those of aseg and aparc+aseg."""
WHITE_MATTER = (2, 41, 77, 78, 79)
_FLUID = (4, 5, 14, 15, 31, 43, 44, 63)
GREY_MATTER = tuple(sorted(set(NAMES) - {*WHITE_MATTER, *_FLUID, 85, *range(251, 256)}))
"""With the brainstem and the whole cerebellum."""
LEFT_CEREBELLUM, RIGHT_CEREBELLUM = 8, 47
CORTEX = tuple(1000 + i for i in range(1, len(_GYRI) + 1) if i != 4)
"""The left parcels that are in use. Those on the right are 1000 higher."""
