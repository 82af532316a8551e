# Refreshes the busy sessions of jmpapi:auth.yaml in bulk. See docs/accounts.md. List it before that file, since the
# first session route is the one that counts:
#   apis:
#     recheck: !include jmpapi:recheck.yaml
#     auth: !include jmpapi:auth.yaml
hide: true

endpoints:
  /.*:
    any:
      handler: session
      sql: CALL AuthSession({session.id})
      recheck: CALL AuthRecheck({session.ids})
      digest-ids: CALL jmpapi_digest_sessions({session.plain_id})
