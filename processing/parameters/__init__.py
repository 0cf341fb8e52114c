"""Every parameter, declared once for the Toolbox, the models and the wizard."""
