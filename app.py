"""`streamlit run app.py` serves the dashboard from a checkout."""

import streamlit as st

from medgp.dashboard.server import serving
from medgp.dashboard.shell import main

if __name__ == "__main__":
    main()
else:
    # Streamlit finds this assignment and serves it, then runs this file as a script for each page.
    app = st.App(__file__, **serving.protections())
