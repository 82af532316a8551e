# Part of accounts.yaml: what admins can do beyond auth.yaml. A null takes away a key of that file.
args:
  details:
    details: {type: bool, default: false, help: "Add each user's groups, email_verified and second_factor."}

endpoints:
  /users:
    get:
      args: [paging, details]
      sql: null
      return: null
      if: "{args.details}"
      then:
        sql: CALL jmpapi_account_list(NULL, NULL, {~args.search}, {~args.after}, {~args.limit})
        return: json
      else:
        sql: CALL jmpapi_user_list(NULL, NULL, {~args.search}, {~args.after}, {~args.limit})
        return: list
    post:
      help: Add a user, and reply with the ID. With a provider they log in through it; without, they are invited by mail.
      args:
        provider: {optional: true}
      sql: null
      return: null
      audit: {provider: "{~args.provider}"}
      if: "{~args.provider}"
      then:
        sql: >
          CALL jmpapi_user_invite({args.provider}, {~args.provider_id}, {args.email}, {~args.name}, {~args.avatar},
            {args.enabled})
        return: u64
      else:
        - {if: "{~args.provider_id}", then: {handler: status, code: 400, error: provider_id needs a provider}}
        - sql: CALL jmpapi_user_add({args.email}, {~args.name}, {~args.avatar}, {args.enabled})
          return: u64
          into: uid
        - if: {and: ["{~options.mail-from:b}", "{args.enabled}"]}
          then:
            - {handler: make-token, into: token}
            - {sql: "CALL jmpapi_ask_invitation({uid}, {token.digest}, TRUE)", return: dict, into: asked}
            - mail: {template: invitation, to: "{asked.email}", values: {token: "{token.text}"}}
        - reply: "{uid}"

    /{id}:
      /account:
        get:
          help: The state of a user's email, password and second factors.
          allow: [$admin]
          demand: local-user
          max-body-size: 64KB
          sql: CALL jmpapi_account_get({args.id})
          return: json

      /invitation:
        post:
          help: Invite a user who has no way to log in. With no mail, the reply has the token for you to pass on.
          allow: [$admin]
          max-body-size: 64KB
          demand: sensitive
          audit: {event: invitation-made, target: "{args.id}"}
          steps:
            - {handler: make-token, into: token}
            - if: "{~options.mail-from:b}"
              then:
                - {sql: "CALL jmpapi_ask_invitation({args.id}, {token.digest}, TRUE)", return: dict, into: asked}
                - mail: {template: invitation, to: "{asked.email}", values: {token: "{token.text}"}}
                - reply: {mailed: true, token: null}
              else:
                - {sql: "CALL jmpapi_ask_invitation({args.id}, {token.digest}, FALSE)", return: pass}
                - reply: {mailed: false, token: "{token.text}"}

      /sessions:
        allow: [$admin]
        max-body-size: 64KB
        demand: session
        get:
          help: A user's sessions.
          sql: CALL jmpapi_device_list({args.id}, {session.id}, {options.session-max-lifetime} DIV 1000)
          return: json
        delete:
          help: End all of a user's sessions.
          sql: CALL jmpapi_logout_everywhere({args.id})
          refresh-sessions: "{args.id}"
          audit: {event: sessions-ended, target: "{args.id}"}

      /second-factors:
        delete:
          help: Remove a user's authenticator app, passkeys and recovery codes, and end their sessions.
          allow: [$admin]
          max-body-size: 64KB
          demand: sensitive
          sql: CALL jmpapi_clear_factors({args.id})
          refresh-sessions: "{args.id}"
          audit: {event: factors-cleared, target: "{args.id}"}

  /groups:
    /{group}:
      /members:
        get:
          args: [paging, details]
          sql: null
          return: null
          if: "{args.details}"
          then:
            sql: CALL jmpapi_account_list({args.group}, TRUE, {~args.search}, {~args.after}, {~args.limit})
            return: json
          else:
            sql: CALL jmpapi_user_list({args.group}, TRUE, {~args.search}, {~args.after}, {~args.limit})
            return: list
      /nonmembers:
        get:
          args: [paging, details]
          sql: null
          return: null
          if: "{args.details}"
          then:
            sql: CALL jmpapi_account_list({args.group}, FALSE, {~args.search}, {~args.after}, {~args.limit})
            return: json
          else:
            sql: CALL jmpapi_user_list({args.group}, FALSE, {~args.search}, {~args.after}, {~args.limit})
            return: list
