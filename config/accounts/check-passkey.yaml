# Steps that check {args.passkey}, and keep the stored `passkey` and its `answer`.
- {sql: "CALL jmpapi_passkey_find({~args.passkey.id:s})", return: dict, into: passkey}
- verify-passkey: "{~args.passkey}"
  public-key: "{passkey.public_key}"
  counter: "{passkey.counter}"
  into: answer
