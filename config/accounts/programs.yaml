# Part of accounts.yaml: API keys, and JWTs for other services.
endpoints:
  /account:
    /keys:
      allow: [$authenticated]
      get:
        help: Your API keys, each with its first characters.
        sql: CALL jmpapi_key_list({session.uid})
        return: json
      post:
        help: "Make a key, to send as `Authorization: Bearer KEY`. It is shown only this once."
        args:
          name: {inherit: label}
          groups:
            type: list
            optional: true
            max: 64
            items: {min: 1, max: 255}
            help: Those of your groups that it has. By default, all that you have at the time of each request.
          expires:
            {optional: true, max: 64, help: "An ISO 8601 date or time, or a duration such as 30d. By default never."}
        demand: sensitive
        steps:
          - {handler: make-key, expires: "{~args.expires}", into: key}
          - sql: >
              CALL jmpapi_key_add({session.uid}, {session.id}, {args.name}, {~args.groups}, {key.expires}, {key.digest},
                {key.prefix})
            return: u64
            into: id
            audit: {event: key-made, key: "{id}"}
          - reply: {id: "{id}", key: "{key.key}"}
      /{id}:
        delete:
          help: Delete a key. It stops working at once.
          args:
            id: {type: u32}
          demand: sensitive
          sql: CALL jmpapi_key_delete({session.uid}, {session.id}, {args.id})
          refresh-sessions: "{session.uid}"
          audit: {event: key-deleted, key: "{args.id}"}

    /token:
      post:
        help: A JWT that tells another service who you are, for five minutes.
        allow: [$authenticated]
        steps:
          - {sql: "CALL jmpapi_require_session({session.uid}, {session.id})", return: pass}
          - sign-jwt: {email: "{session.user}", email_verified: "{~session.email_verified}", name: "{~session.name}"}
            into: jwt
          - reply: {token: "{jwt}"}

  /\.well-known/jwks\.json:
    get:
      help: The public keys that check those JWTs.
      handler: jwks
