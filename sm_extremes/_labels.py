"""The names under which tables and plots show the methods."""

METHOD_LABELS = {
    "wald": "Wald",
    "profile": "Profile",
    "tem": "TEM",
    "severini_tem": "Severini (TEM)",
    "severini_cov": "Severini (cov.)",
    "bootstrap": "Bootstrap",
}
