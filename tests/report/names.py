"""Names that mean something to HTML, to a template or to Matplotlib."""

ODD_INSTANCE = "</template></script><b>Smith & Söhne</b> {{ 1 }}"
ODD_SOLVER = '_"$\\x$" <u>東'
