# yaml-language-server: $schema=jmpapi.schema.json
# Serve it with: jmpapi api.yaml private/options.yaml
jmpapi: 1.2.0
edition: 2
info: {title: My API, version: 0.1.0}

apis:
  # First, because it attaches the session that later routes rely on.
  auth: !include jmpapi:accounts.yaml
  # Pages under /ui/ for logging in, one's account, and administration.
  pages: !include jmpapi:pages.yaml
  # /reference and /openapi.json, which anyone may read.
  reference: !include jmpapi:reference.yaml

  app:
    title: App
    help: Your own routes go here.
    endpoints:
      /hello:
        get:
          help: Greet someone.
          args:
            name: {default: world, max: 64}
          reply: {greeting: "Hello, {args.name}"}

      /me:
        # Guests get 401.
        allow: [$authenticated]
        get:
          help: Who you are, and the database's time.
          # Each {reference} is bound as a parameter. It never becomes SQL text.
          sql: SELECT {session.uid:u} AS id, {session.user} AS email, NOW() AS now
          return: dict
