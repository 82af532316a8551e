# The API that every server in the benchmark serves. No option is changed, and no statement is marked `clean`.
jmpapi: 1.2.0
info: {title: Benchmark, version: 1.0.0}

args:
  id: {type: u32, min: 1}

endpoints:
  /.*:
    any: {handler: session, sql: "CALL SessionOf({session.id})"}

  /login:
    post:
      handler: login
      provider: none
      args: {email: {type: email}, password: {min: 8, max: 64}}
      sql: CALL LogIn({session.id}, {args.email}, {args.password})

  /api:
    allow: [$customer]

    /hello/{id}:
      args: {id: {inherit: id}}
      get:
        reply: {id: "{args.id}", user: "{session.user}"}

    /items/{id}:
      args: {id: {inherit: id}}
      get: {sql: "CALL Item({args.id})", return: dict}

    /items-from/{id}:
      args: {id: {inherit: id}}
      get: {sql: "CALL ItemsFrom({args.id})", return: list}

    /items-by-variable/{id}:
      args: {id: {inherit: id}}
      get: {sql: "CALL ItemByVariable({args.id})", return: dict}

    /events:
      post:
        args: {item: {inherit: id}, note: {max: 200}}
        sql: CALL AddEvent({session.uid}, {args.item}, {args.note})
