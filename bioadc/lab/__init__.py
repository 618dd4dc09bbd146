"""What commands share: settings, a run, instruments and the parts of a page."""
