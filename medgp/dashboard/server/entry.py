"""The script that `medgp app` hands to Streamlit, which would run any pages/ folder beside it."""

from medgp.dashboard.shell import main

if __name__ == "__main__":
    main()
