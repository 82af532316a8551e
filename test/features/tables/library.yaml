jmpapi: 1.2.0
edition: 2
options: {session-id-digests: false, session-max-lifetime: 0}
endpoints:
  /.*:
    any: {handler: session, sql: "CALL SessionOf({session.id})"}
  /rest:
    allow: [$authenticated]
    /hello: {get: {reply: hello}}
    tables:
      author:
        read: {columns: [id, name, born, mentor_id]}
      book:
        rows: "{group.staff} OR book.owner = {session.uid} -- their own"
        read: {columns: [id, owner, title, author_id, editor_id, price, in_print, format, added, meta, blurb, isbn]}
        create:
          columns: [id, title, author_id, editor_id, price, in_print, format, added, meta, blurb, isbn]
          set: {owner: "{session.uid}"}
        update: {columns: [id, owner, title, author_id, price, in_print, isbn]}
        delete: {rows: NOT in_print}
      tag: {read: {}, create: {allow: [$staff]}}
      book_tag:
        rows: owner = {session.uid}
        read: {}
        create: {}
        update: {}
        delete: {}
      edition:
        rows: EXISTS (SELECT 1 FROM book WHERE book.id = edition.book_id AND (owner = {session.uid} OR {group.staff}))
        read: {}
        create: {}
        update: {}
        delete: {}
      order line: {read: {}, create: {}, update: {}, delete: {}}
      cover: {read: {}, create: {}, update: {}, delete: {}}
      vote: {read: {columns: [book_id, stars]}}
      payroll: {allow: [$staff], read: {}}
      diary: {rows: "owner = {session.uid}", read: {}, create: {}, delete: {}}
      cheap_book: {key: id, rows: "owner = {session.uid}", read: {}, update: {columns: [title, price]}}
