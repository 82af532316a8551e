# A complete API to copy: accounts, and a private list of notes for each user. Its table is in example.sql.
# Give it an address and a database in a second file or as flags:
#   jmpapi example.yaml --http-addresses 127.0.0.1:8080 --db-user app --db-name app
jmpapi: 1.2.0
edition: 2
info: {title: Notes, version: 1.0.0}
options:
  # With mail on, users may log in by a mailed link.
  login-links: true

apis:
  # First, because it attaches the session that later routes rely on.
  auth: !include jmpapi:accounts.yaml
  # Pages under /ui/ for logging in, one's account, and administration.
  pages: !include jmpapi:pages.yaml
  # /reference, where each route can be tried, and /openapi.json.
  reference: !include jmpapi:reference.yaml

  notes:
    title: Notes
    help: Each user's own notes.

    args:
      text: {min: 1, max: 1000, help: What the note says.}

    endpoints:
      /notes:
        # Holds for every method and path below. Guests get 401.
        allow: [$authenticated]

        get:
          help: Your notes, by default newest first.
          args:
            limit: {type: u8, default: 50, min: 1, max: 100}
            sort: {type: sort, columns: [id, text, done], default: -id}
          # Each {reference} is bound as a parameter. A sort stands for the columns listed above, and nothing else.
          sql: >
            SELECT id, text, done, created FROM notes WHERE uid = {session.uid} ORDER BY {args.sort} LIMIT {args.limit}
          return: list

        post:
          help: Add a note.
          args:
            text: {inherit: text}
          sql: INSERT INTO notes (uid, text) VALUES ({session.uid}, {args.text}) RETURNING id, text, done, created
          return: dict

        /{id}:
          args:
            id: {type: u32}

          get:
            help: One of your notes. Anyone else's is a 404.
            sql: SELECT id, text, done, created FROM notes WHERE id = {args.id} AND uid = {session.uid}
            return: dict

          put:
            help: Change a note, and reply with it.
            args:
              text: {inherit: text, optional: true}
              done: {type: bool, optional: true}
            # Steps run in order until one replies. {~x} is NULL where x is absent.
            steps:
              - sql: >
                  UPDATE notes SET text = COALESCE({~args.text}, text), done = COALESCE({~args.done}, done)
                  WHERE id = {args.id} AND uid = {session.uid}
                return: pass
              - sql: SELECT id, text, done, created FROM notes WHERE id = {args.id} AND uid = {session.uid}
                return: dict

          delete:
            help: Delete a note, and reply with its ID.
            sql: DELETE FROM notes WHERE id = {args.id} AND uid = {session.uid} RETURNING id
            return: u64

      # The same notes with no SQL, in PostgREST's grammar: /rest/notes?done=is.false&text=ilike.*milk*&order=id.desc
      /rest:
        allow: [$authenticated]
        tables:
          notes:
            # Holds for every row that is read or written.
            rows: uid = {session.uid}
            read: {columns: [id, text, done, created]}
            create: {columns: [text, done], set: {uid: "{session.uid}"}}
            update: {columns: [text, done]}
            delete: {}

      /stats:
        allow: [$admin]
        get:
          help: Totals over all users.
          # With accounts-db, put that database's name before `users`.
          sql: SELECT (SELECT COUNT(*) FROM users) AS users, (SELECT COUNT(*) FROM notes) AS notes
          return: dict
