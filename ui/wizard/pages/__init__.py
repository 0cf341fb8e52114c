"""The wizard's pages. A page depends on `WizardState`, never on the dock or another page."""
