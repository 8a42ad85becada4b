"""The web app. It needs the `app` extra, which is imported only when the app starts."""
