# Accounts, sessions and groups, on the schema that `jmpapi migrate` makes. See docs/accounts.md.
# List it first under `apis`, so that the other APIs see the session:
#   apis:
#     auth: !include jmpapi:auth.yaml
#
# Each method has its own `max-body-size` and `demand`, since routes that a site merges in would inherit a path's.
title: Accounts
help: Log in and out, and manage users, groups and settings.

args:
  email: {type: email, max: 128, help: An email address.}
  name: {optional: true, max: 128, pattern: '\P{Cc}*', help: The name to show.}
  avatar: {optional: true, max: 256, pattern: '(https?://|/)[^\s\p{Cc}]*|', help: "The URL of a picture, or empty."}
  provider: {max: 64, pattern: "[A-Za-z0-9][A-Za-z0-9_.-]*", help: "The name of a provider, such as google."}
  provider_id: {optional: true, max: 255, help: "The provider's ID for the person. Without it, the email is invited."}
  group: {min: 1, max: 255, help: The name of a group.}
  paging:
    search: {optional: true, max: 128, help: Only users whose email or name contains this.}
    after: {type: u32, optional: true, help: Only users with a greater ID. Pass the last ID of the page before.}
    limit: {type: u32, optional: true, min: 1, help: At most this many users. By default all.}

endpoints:
  /.*:
    any:
      hide: true
      handler: session
      sql: CALL AuthSession({session.id})
      sweep: CALL jmpapi_session_sweep()
      digest-ids: CALL jmpapi_digest_sessions({session.plain_id})

  /login:
    get|post:
      help: Log in with a password, and reply with the session. Prefer POST, since proxies log query strings.
      max-body-size: 64KB
      args:
        email: {inherit: email}
        password: {min: 1, max: "{options.password-max-length}"}
      if: {"=": ["{options.password-hash}", argon2id]}
      then:
        handler: login
        provider: none
        before:
          - {stored-email: email}
          - {sql: "CALL jmpapi_password_of_email({args.email})", return: dict, into: stored}
          - {verify-password: "{args.password}", hash: "{stored.hash}", salt: "{stored.salt}", into: verified}
        sql: CALL jmpapi_verified_login({session.id}, {stored.uid}, {stored.hash}, {verified.upgrade})
        second-factor: &second-factor CALL jmpapi_hold_login({session.id}, {~session.user}, {session.pending})
      else:
        handler: login
        provider: none
        before: {stored-email: email}
        sql: CALL AuthPasswordLogin({session.id}, {args.email}, {args.password})
        normalize: true
        imported-sql: CALL jmpapi_verified_login({session.id}, {stored.uid}, {stored.hash}, NULL)
        second-factor: *second-factor

  /login/{provider}:
    get:
      help: Log in through a provider. If you are logged in already, the provider is linked to your account.
      max-body-size: 64KB
      args:
        provider: {max: 64, help: "A provider; `providers` for their names; or empty for the current session."}
        redirect_uri: {type: uri, optional: true, help: Where to send the browser afterwards.}
      handler: login
      email-optional: true
      before:
        - {stored-email: session.user}
        - if:
            and:
              - "{options.require-recent-login}"
              - "{~previous.uid}"
              - not: {sql: "CALL jmpapi_is_linked({previous.uid}, {session.provider}, {session.provider_id})"}
          then: {demand: recent-login}
      sql: >
        CALL jmpapi_provider_login({session.id}, {~previous.id}, {~previous.uid}, {~session.provider},
          {~session.provider_id}, {~session.user}, {~session.name}, {~session.avatar})
      second-factor: *second-factor
    post:
      help: Where a provider that posts a form, such as Apple, sends the browser back.
      hide: true
      # No args or max-body-size: other requests fall through untouched. A callback may have 16 KB.
      handler: form-post

  /logout:
    put|post:
      help: End this session.
      # No max-body-size: a body that is cut short or too large must not stop a logout. It is never parsed.
      handler: logout
      sql: CALL AuthLogout({session.id})

  /register:
    get:
      help: Whether anyone may register, and how long a password must be.
      max-body-size: 64KB
      steps:
        - {sql: CALL jmpapi_registration(), return: bool, into: open}
        - reply:
            open: "{open}"
            password_min_length: "{options.password-min-length}"
            password_max_length: "{options.password-max-length}"
    post:
      help: Create an account with a password, and reply with its ID. It does not log in.
      max-body-size: 64KB
      args:
        email: {inherit: email}
        password: {help: Not a well-known password. GET /register gives the length.}
        name: {inherit: name}
      rate-limit: login
      stored-email: email
      steps:
        - {sql: CALL jmpapi_require_registration(), return: pass}
        - {check-password: "{args.password}", unlike: ["{args.email}", "{~args.name}"]}
        - {hash-password: "{args.password}", normalize: true, into: hashed}
        - sql: CALL jmpapi_register({args.email}, {~args.name}, {hashed.hash}, {hashed.salt})
          return: u64
          audit: {event: user-registered, email: "{args.email}"}

  /password:
    allow: [$authenticated]
    put:
      help: Set or change your password. Your other sessions end.
      demand: session
      max-body-size: 64KB
      args:
        password: {optional: true, max: 1024, help: "Your current password, if you have one."}
        new_password: {help: Not a well-known password. GET /register gives the length.}
      rate-limit: login
      steps:
        - {check-password: "{args.new_password}", unlike: ["{session.user}", "{~session.name}"]}
        - {sql: "CALL jmpapi_password_of_user({session.uid})", return: dict, into: stored}
        - if: "{stored.hash}"
          then:
            verify-password: "{~args.password}"
            hash: "{stored.hash}"
            salt: "{stored.salt}"
            error: The current password is wrong
          else: {demand: sensitive}
        - {hash-password: "{args.new_password}", normalize: true, into: hashed}
        - sql: CALL jmpapi_password_change({session.uid}, {session.id}, {stored.hash}, {hashed.hash}, {hashed.salt})
          refresh-sessions: "{session.uid}"
          audit: password-changed

  /sessions:
    allow: [$authenticated]
    get:
      help: Your sessions, this one first, without their IDs.
      demand: session
      max-body-size: 64KB
      sql: CALL jmpapi_session_list({session.uid}, {session.id})
      return: list
    delete:
      help: Log out everywhere, here too.
      demand: session
      max-body-size: 64KB
      sql: CALL jmpapi_logout_everywhere({session.uid})
      refresh-sessions: "{session.uid}"
      audit: logout-everywhere

  /config:
    allow: [$admin]
    get:
      help: Every setting.
      demand: local-user
      max-body-size: 64KB
      sql: CALL jmpapi_config_list()
      return: list

    /{name}:
      args:
        name: {max: 64, pattern: "[!-~]+", help: The name of a setting.}
      get:
        help: The value of a setting.
        demand: local-user
        max-body-size: 64KB
        sql: CALL jmpapi_config_get({args.name})
        return: one
      put:
        help: Change a setting.
        demand: session
        max-body-size: 64KB
        args:
          value: {pattern: "true|false|-?[0-9]{1,10}", help: "A whole number, true or false."}
        sql: CALL jmpapi_config_set({args.name}, {args.value})
        refresh-sessions: all
        audit: {event: setting-changed, setting: "{args.name}", value: "{args.value}"}

  /users:
    allow: [$admin]
    get:
      help: Users, in order of ID.
      demand: local-user
      max-body-size: 64KB
      args: paging
      sql: CALL jmpapi_user_list(NULL, NULL, {~args.search}, {~args.after}, {~args.limit})
      return: list
    post:
      help: Invite a user who will log in through a provider, and reply with the new ID.
      demand: session
      max-body-size: 64KB
      args:
        provider: {inherit: provider}
        provider_id: {inherit: provider_id}
        email: {inherit: email}
        name: {inherit: name}
        avatar: {inherit: avatar}
        enabled: {type: bool, default: true}
      stored-email: email
      sql: >
        CALL jmpapi_user_invite({args.provider}, {~args.provider_id}, {args.email}, {~args.name}, {~args.avatar},
          {args.enabled})
      return: u64
      audit: {event: user-invited, email: "{args.email}", provider: "{args.provider}"}

    /{id}:
      allow: [$authenticated]
      args:
        id: {type: u32, allow: [$admin, =uid], help: "A user's ID: your own, unless you are an admin."}
      get:
        help: A user, with their linked providers and groups.
        demand: local-user
        max-body-size: 64KB
        sql: CALL jmpapi_user_get({args.id})
        fields: ["*", associations, groups]
      put:
        help: Change a user. Disabling one ends their sessions.
        demand: session
        max-body-size: 64KB
        args:
          email: {inherit: email, optional: true}
          name: {inherit: name}
          avatar: {inherit: avatar}
          enabled: {type: bool, optional: true, allow: [$admin], help: For admins only.}
        steps:
          - if: {and: ["{~args.email}", {"!=": ["{args.email}", "{session.user}"]}]}
            then: {demand: sensitive}
          # A 409 tells that an address has an account, so members may try only a few.
          - if: {and: ["{~args.email}", {not: "{group.admin}"}]}
            then: {rate-limit: login}
          - sql: >
              CALL jmpapi_user_update({args.id}, {~args.email}, {~args.name}, {~args.avatar}, {~args.enabled},
                {group.admin})
            stored-email: email
            refresh-sessions: "{args.id}"
            audit: {event: user-changed, target: "{args.id}", email: "{~args.email}", enabled: "{~args.enabled}"}
      delete:
        help: Delete a user.
        demand: sensitive
        max-body-size: 64KB
        sql: CALL jmpapi_user_delete({args.id})
        refresh-sessions: "{args.id}"
        audit: {event: user-deleted, target: "{args.id}"}

      /associations/{provider}:
        args:
          provider: {inherit: provider}
        put:
          help: Link a provider to a user, or invite them to it.
          demand: sensitive
          max-body-size: 64KB
          allow: [$admin]
          args:
            provider_id: {inherit: provider_id}
            email: {inherit: email, optional: true}
            name: {inherit: name}
            avatar: {inherit: avatar, max: 2048}
          stored-email: email
          sql: >
            CALL jmpapi_association_put({args.id}, {args.provider}, {~args.provider_id}, {~args.email}, {~args.name},
              {~args.avatar})
          refresh-sessions: "{args.id}"
          audit:
            event: association-set
            target: "{args.id}"
            provider: "{args.provider}"
            provider_id: "{~args.provider_id}"
            email: "{~args.email}"
        delete:
          help: Unlink a provider, or withdraw an invitation.
          demand: sensitive
          max-body-size: 64KB
          sql: CALL jmpapi_association_delete({args.id}, {args.provider}, {session.uid})
          refresh-sessions: "{args.id}"
          audit: {event: association-deleted, target: "{args.id}", provider: "{args.provider}"}

      /groups:
        allow: [$admin]
        get:
          help: Every group, and whether the user is in it.
          demand: local-user
          max-body-size: 64KB
          sql: CALL jmpapi_user_groups({args.id})
          return: list

        /{group}:
          args:
            group: {inherit: group}
          put:
            help: Add a user to a group.
            demand: session
            max-body-size: 64KB
            sql: CALL jmpapi_member_add({args.id}, {args.group})
            refresh-sessions: "{args.id}"
            audit: {event: member-added, target: "{args.id}", group: "{args.group}"}
          delete:
            help: Remove a user from a group.
            demand: session
            max-body-size: 64KB
            sql: CALL jmpapi_member_delete({args.id}, {args.group})
            refresh-sessions: "{args.id}"
            audit: {event: member-removed, target: "{args.id}", group: "{args.group}"}

  /groups:
    allow: [$admin]
    get:
      help: The names of all groups.
      demand: local-user
      max-body-size: 64KB
      sql: CALL jmpapi_group_list()
      return: list

    /{group}:
      args:
        group: {inherit: group}
      put:
        help: Create a group.
        demand: session
        max-body-size: 64KB
        args:
          group: {inherit: group, max: 64, pattern: '[\pL\pN_]([\pL\pN_ .:-]*[\pL\pN_])?'}
        sql: CALL jmpapi_group_add({args.group})
        audit: {event: group-created, group: "{args.group}"}
      delete:
        help: Delete a group.
        demand: session
        max-body-size: 64KB
        sql: CALL jmpapi_group_delete({args.group})
        refresh-sessions: all
        audit: {event: group-deleted, group: "{args.group}"}

      /members:
        get:
          help: The users in a group, in order of ID.
          demand: local-user
          max-body-size: 64KB
          args: paging
          sql: CALL jmpapi_user_list({args.group}, TRUE, {~args.search}, {~args.after}, {~args.limit})
          return: list

      /nonmembers:
        get:
          help: The users outside a group, in order of ID.
          demand: local-user
          max-body-size: 64KB
          args: paging
          sql: CALL jmpapi_user_list({args.group}, FALSE, {~args.search}, {~args.after}, {~args.limit})
          return: list
