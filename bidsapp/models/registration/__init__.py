"""Each person's episodes as the group's, moved and scaled: multi-path for curves of any shape."""

from bidsapp.models.registration.fit import PeopleEpisodes, Registration, fit_registration

__all__ = ["PeopleEpisodes", "Registration", "fit_registration"]
