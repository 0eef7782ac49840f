openapi: 3.0.3
info:
  title: Bitfield
  version: "1"
  description: |
    Arrays of small integers and bits, with the semantics of Redis's BITFIELD. Each request is
    atomic, and a 2xx reply to a write means that it is on disk.

    A JSON body is read whatever its `Content-Type`, as UTF-8 or as UTF-16 with a byte-order mark,
    up to 16 MiB. Field names and enumerated words take any letter case. Integers may be numbers
    or strings. Unknown and repeated fields are errors. Every error is a `Problem`.

    In each example, `mykey` starts as the six bytes `foobar` and is the only key.
  license:
    name: MIT
    url: https://opensource.org/license/mit
servers:
  - url: /
    description: The server that serves this document; by default http://127.0.0.1:8080.
security: []
tags:
  - name: fields
    description: Integers of any width at any bit offset.
  - name: bits
    description: Single bits, counts, searches and boolean operations.
  - name: values
    description: A key's bytes, and their changes.
  - name: keys
    description: Listing, size, expiry and deletion.
  - name: redis
    description: Commands in Redis syntax.
  - name: server
    description: Probes, metrics and this document.
paths:
  /v1/keys/{key}/bitfield:
    parameters:
      - $ref: "#/components/parameters/Key"
    post:
      operationId: bitfield
      tags: [fields]
      summary: Get, set and increment fields
      description: |
        Runs the ops in order as one atomic step, as BITFIELD does. All are validated before any
        runs. A write creates the key, and pads it with zeros as needed.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              $ref: "#/components/schemas/BitfieldRequest"
            examples:
              increment:
                summary: Add 1 to the 4-bit counter at index 12
                value:
                  ops:
                    - {op: incrby, type: u4, offset: "#12", value: 1}
              overflow:
                summary: Saturate, then refuse to overflow
                value:
                  ops:
                    - {op: overflow, overflow: sat}
                    - {op: incrby, type: u8, offset: "0", value: 200}
                    - {op: incrby, type: u8, offset: "0", value: 1, overflow: fail}
              wide:
                summary: A type wider than 53 bits
                value:
                  ops:
                    - {op: incrby, type: i64, offset: "#1", value: -7}
      responses:
        "200":
          description: A result for each op but `overflow`.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/BitfieldReply"
              examples:
                increment:
                  value: {results: [1]}
                overflow:
                  value: {results: [255, null]}
                wide:
                  value: {results: [-7], results_text: ["-7"]}
        "400":
          $ref: "#/components/responses/BadRequest"
        "413":
          $ref: "#/components/responses/TooLarge"
        default:
          $ref: "#/components/responses/Problem"
  /v1/keys/{key}/bitfield_ro:
    parameters:
      - $ref: "#/components/parameters/Key"
    post:
      operationId: bitfieldReadOnly
      tags: [fields]
      summary: Get fields
      description: As `bitfield`, but `set` and `incrby` are refused. A missing key reads as zeros.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              $ref: "#/components/schemas/BitfieldRequest"
            example:
              ops:
                - {op: get, type: u8, offset: "#1"}
      responses:
        "200":
          description: A result for each `get`.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/BitfieldReply"
              example: {results: [111]}
        "400":
          $ref: "#/components/responses/BadRequest"
        "413":
          $ref: "#/components/responses/TooLarge"
        default:
          $ref: "#/components/responses/Problem"
  /v1/keys/{key}/bitpos:
    parameters:
      - $ref: "#/components/parameters/Key"
    get:
      operationId: findBit
      tags: [bits]
      summary: Find the first set or clear bit
      description: |
        As BITPOS. Without `end`, a search for 0 that meets only ones gives the first bit past the
        value.
      parameters:
        - name: bit
          in: query
          required: true
          description: The bit to look for.
          schema:
            $ref: "#/components/schemas/Bit"
          example: 1
        - $ref: "#/components/parameters/Start"
        - $ref: "#/components/parameters/End"
        - $ref: "#/components/parameters/Unit"
      responses:
        "200":
          description: The bit's position.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/PositionReply"
              example: {position: 9}
        "400":
          $ref: "#/components/responses/BadRequest"
        default:
          $ref: "#/components/responses/Problem"
  /v1/keys/{key}/bitcount:
    parameters:
      - $ref: "#/components/parameters/Key"
    get:
      operationId: countBits
      tags: [bits]
      summary: Count set bits
      description: As BITCOUNT. A missing key counts 0.
      parameters:
        - $ref: "#/components/parameters/Start"
        - $ref: "#/components/parameters/End"
        - $ref: "#/components/parameters/Unit"
      responses:
        "200":
          description: The number of set bits in the range.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/CountReply"
              example: {count: 22}
        "400":
          $ref: "#/components/responses/BadRequest"
        default:
          $ref: "#/components/responses/Problem"
  /v1/keys/{key}/bits/{offset}:
    parameters:
      - $ref: "#/components/parameters/Key"
      - name: offset
        in: path
        required: true
        description: The bit's position. Bit 0 is the most significant bit of the first byte.
        schema: {type: integer, format: int64, minimum: 0, maximum: 4294967295}
        example: 7
    get:
      operationId: getBit
      tags: [bits]
      summary: Get one bit
      description: As GETBIT. Bits past the end of the value are 0.
      responses:
        "200":
          description: The bit.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/BitValue"
              example: {bit: 0}
        "400":
          $ref: "#/components/responses/BadRequest"
        default:
          $ref: "#/components/responses/Problem"
    put:
      operationId: setBit
      tags: [bits]
      summary: Set or clear one bit
      description: As SETBIT.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              $ref: "#/components/schemas/BitValue"
            example: {bit: 1}
      responses:
        "200":
          description: The bit as it was.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/PreviousReply"
              example: {previous: 0}
        "400":
          $ref: "#/components/responses/BadRequest"
        default:
          $ref: "#/components/responses/Problem"
  /v1/keys/{key}/bitop:
    parameters:
      - $ref: "#/components/parameters/Key"
    post:
      operationId: combineKeys
      tags: [bits]
      summary: Store a boolean combination of keys
      description: |
        As BITOP, with this key as the destination. Short and missing sources are padded with
        zeros. An empty result deletes the destination.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              $ref: "#/components/schemas/CombineRequest"
            example: {op: or, keys: [mykey, other]}
      responses:
        "200":
          description: The result's length, which is that of the longest source.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/LengthReply"
              example: {length: 6}
        "400":
          $ref: "#/components/responses/BadRequest"
        "413":
          $ref: "#/components/responses/TooLarge"
        default:
          $ref: "#/components/responses/Problem"
  /v1/keys/{key}:
    parameters:
      - $ref: "#/components/parameters/Key"
      - name: If-Match
        in: header
        description: Answer 412 unless the key has one of these ETags. `*` matches any key that exists.
        schema: {type: string}
        example: "*"
      - name: If-None-Match
        in: header
        description: |
          If the key has one of these ETags, a read answers 304 and a write 412. `*` on a PUT
          means create only.
        schema: {type: string}
        example: '"an-older-tag"'
    get:
      operationId: getValue
      tags: [values]
      summary: Download a key's bytes
      description: |
        Streams the value as it was at one moment. If a read fails midway, the connection breaks
        short of `Content-Length`.
      parameters:
        - name: Range
          in: header
          description: One byte range. Several ranges, or a malformed one, get the whole value.
          schema: {type: string}
          example: bytes=0-2
        - name: If-Range
          in: header
          description: Ignore `Range` unless the key still has this ETag.
          schema: {type: string}
      responses:
        "200":
          description: The whole value.
          headers:
            ETag:
              $ref: "#/components/headers/ETag"
            Bitfield-Cursor:
              $ref: "#/components/headers/Cursor"
          content:
            application/octet-stream:
              schema: {type: string, format: binary}
              example: foobar
        "206":
          description: The range.
          headers:
            ETag:
              $ref: "#/components/headers/ETag"
            Bitfield-Cursor:
              $ref: "#/components/headers/Cursor"
            Content-Range:
              required: true
              description: The bytes sent, and the value's length.
              schema: {type: string}
              example: bytes 0-2/6
          content:
            application/octet-stream:
              schema: {type: string, format: binary}
              example: foo
        "304":
          $ref: "#/components/responses/NotModified"
        "404":
          $ref: "#/components/responses/NoValue"
        "412":
          $ref: "#/components/responses/PreconditionFailed"
        default:
          $ref: "#/components/responses/Problem"
    head:
      operationId: headValue
      tags: [values]
      summary: Get a key's length, ETag and cursor
      description: The headers of `getValue`, without the bytes.
      responses:
        "200":
          description: The key exists, and `Content-Length` is its length.
          headers:
            ETag:
              $ref: "#/components/headers/ETag"
            Bitfield-Cursor:
              $ref: "#/components/headers/Cursor"
        "304":
          $ref: "#/components/responses/NotModified"
        "404":
          description: There is no such key.
          headers:
            Bitfield-Cursor:
              $ref: "#/components/headers/Cursor"
        default:
          description: Any other error, with the status that `getValue` would give.
    put:
      operationId: putValue
      tags: [values]
      summary: Replace a key's bytes
      description: |
        As SET, so any expiry is cleared. The key changes only once the whole body, of up to
        512 MiB, has arrived.
      requestBody:
        $ref: "#/components/requestBodies/Bytes"
      responses:
        "201":
          description: The key was created.
          headers:
            ETag:
              $ref: "#/components/headers/ETag"
        "204":
          description: The key was replaced.
          headers:
            ETag:
              $ref: "#/components/headers/ETag"
        "412":
          $ref: "#/components/responses/PreconditionFailed"
        "413":
          $ref: "#/components/responses/TooLarge"
        default:
          $ref: "#/components/responses/Problem"
    patch:
      operationId: patchValue
      tags: [values]
      summary: Overwrite part of a key's bytes
      description: As SETRANGE. Any gap is filled with zeros, and an empty body changes nothing.
      parameters:
        - name: offset
          in: query
          required: true
          description: Where to write, in bytes. The write must end within 512 MiB.
          schema: {type: integer, format: int64, minimum: 0}
          example: 6
      requestBody:
        $ref: "#/components/requestBodies/Bytes"
      responses:
        "200":
          description: The value's new length.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/LengthReply"
              example: {length: 9}
        "400":
          $ref: "#/components/responses/BadRequest"
        "412":
          $ref: "#/components/responses/PreconditionFailed"
        "413":
          $ref: "#/components/responses/TooLarge"
        default:
          $ref: "#/components/responses/Problem"
    delete:
      operationId: deleteKey
      tags: [keys]
      summary: Delete a key
      description: As DEL.
      responses:
        "204":
          description: The key was deleted.
        "404":
          $ref: "#/components/responses/KeyNotFound"
        "412":
          $ref: "#/components/responses/PreconditionFailed"
        default:
          $ref: "#/components/responses/Problem"
  /v1/keys/{key}/info:
    parameters:
      - $ref: "#/components/parameters/Key"
    get:
      operationId: getKeyInfo
      tags: [keys]
      summary: Get a key's size, bit count and expiry
      description: All figures are of one moment.
      responses:
        "200":
          description: The key's figures.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/KeyInfo"
              example: {length: 6, count: 26, stored_bytes: 7}
        "404":
          $ref: "#/components/responses/KeyNotFound"
        default:
          $ref: "#/components/responses/Problem"
  /v1/keys/{key}/expiry:
    parameters:
      - $ref: "#/components/parameters/Key"
    put:
      operationId: setExpiry
      tags: [keys]
      summary: Delete a key after a time
      description: As PEXPIRE. It replaces any earlier expiry.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              $ref: "#/components/schemas/ExpiryRequest"
            example: {ttl_ms: 86400000}
      responses:
        "204":
          description: The expiry is set.
        "400":
          $ref: "#/components/responses/BadRequest"
        "404":
          $ref: "#/components/responses/KeyNotFound"
        default:
          $ref: "#/components/responses/Problem"
    delete:
      operationId: clearExpiry
      tags: [keys]
      summary: Keep a key for ever
      description: As PERSIST.
      responses:
        "204":
          description: The key now has no expiry.
        "404":
          $ref: "#/components/responses/KeyNotFound"
        default:
          $ref: "#/components/responses/Problem"
  /v1/keys/{key}/watch:
    parameters:
      - $ref: "#/components/parameters/Key"
    get:
      operationId: watchKey
      tags: [values]
      summary: Follow a key's changes over a websocket
      description: |
        Upgrades to a websocket that sends every change after `since`, in order, as JSON text
        messages. Changes may be merged, but none is missed silently. The key need not exist.
      parameters:
        - name: since
          in: query
          description: |
            The `Bitfield-Cursor` of a download, or the `cursor` of the last change applied.
            Without it the stream starts from now. An empty one is an error.
          schema: {type: string}
        - name: presence
          in: query
          description: Also send `presence` messages.
          schema: {type: boolean}
          example: true
      responses:
        "101":
          description: The websocket is open. The schema is that of each message.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/WatchMessage"
              examples:
                change:
                  value:
                    type: change
                    cursor: opaque
                    length: 7
                    patches:
                      - {offset: 6, data: EA==}
                reset:
                  value: {type: reset, cursor: opaque}
                presence:
                  value: {type: presence, viewers: 3}
        "400":
          $ref: "#/components/responses/BadRequest"
        default:
          $ref: "#/components/responses/Problem"
  /v1/keys:
    get:
      operationId: listKeys
      tags: [keys]
      summary: List keys
      description: One page of keys in byte order. A page may be short, so go on until there is no `next`.
      parameters:
        - name: prefix
          in: query
          description: List only the keys that start with these bytes.
          schema: {type: string}
          example: my
        - name: cursor
          in: query
          description: The `next` of the previous page.
          schema: {type: string}
        - name: limit
          in: query
          description: The most keys to return; 1,000 if left out.
          schema: {type: integer, format: int64, minimum: 1, maximum: 1000000}
          example: 100
      responses:
        "200":
          description: The page.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/KeyPage"
              example: {keys: [mykey]}
        "400":
          $ref: "#/components/responses/BadRequest"
        "413":
          $ref: "#/components/responses/TooLarge"
        default:
          $ref: "#/components/responses/Problem"
  /v1/command:
    post:
      operationId: runCommand
      tags: [redis]
      summary: Run one Redis command
      description: |
        The body is one line with redis-cli's quoting, parsed as strictly as Redis parses it. A
        refusal has Redis's error text as its `detail`, and the code `invalid_command` or, past a
        limit, `too_large`.
      requestBody:
        required: true
        content:
          text/plain:
            schema: {type: string}
            examples:
              list:
                value: BITFIELD mykey GET u8 0 OVERFLOW FAIL INCRBY u8 0 200
              integer:
                value: BITCOUNT mykey
              bytes:
                value: GETRANGE mykey 0 2
              status:
                value: SET "my key" "\xff\x00"
              nothing:
                value: GET other
      responses:
        "200":
          description: The command's reply.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/CommandReply"
              examples:
                list:
                  value: {result: [102, null]}
                integer:
                  value: {result: 26}
                bytes:
                  value: {result: {base64: Zm9v}}
                status:
                  value: {result: OK}
                nothing:
                  value: {result: null}
        "400":
          $ref: "#/components/responses/BadRequest"
        "413":
          $ref: "#/components/responses/TooLarge"
        default:
          $ref: "#/components/responses/Problem"
  /healthz:
    get:
      operationId: checkHealth
      tags: [server]
      summary: Check that the process is alive
      description: Does not touch the store.
      responses:
        "200":
          $ref: "#/components/responses/Healthy"
        "403":
          $ref: "#/components/responses/Forbidden"
  /readyz:
    get:
      operationId: checkReady
      tags: [server]
      summary: Check that the server can serve
      description: Answers 503, with the reason, while the store cannot take writes.
      responses:
        "200":
          $ref: "#/components/responses/Healthy"
        "403":
          $ref: "#/components/responses/Forbidden"
        default:
          $ref: "#/components/responses/Problem"
  /metrics:
    get:
      operationId: getMetrics
      tags: [server]
      summary: Get Prometheus metrics
      description: The store's figures, named `bitfield_*`, and those of the Go runtime and the process.
      responses:
        "200":
          description: The metrics, in Prometheus's text format.
          content:
            text/plain:
              schema: {type: string}
              example: "bitfield_keys 1\n"
        "403":
          $ref: "#/components/responses/Forbidden"
  /openapi.yaml:
    get:
      operationId: getSpec
      tags: [server]
      summary: Get this document
      description: The description of the running version.
      responses:
        "200":
          description: The OpenAPI document.
          content:
            application/yaml:
              schema: {type: object}
              example: {openapi: 3.0.3}
        "403":
          $ref: "#/components/responses/Forbidden"
components:
  parameters:
    Key:
      name: key
      in: path
      required: true
      description: 1 to 1,024 bytes of any value, percent-encoded once.
      schema: {type: string, minLength: 1, maxLength: 1024}
      example: mykey
    Start:
      name: start
      in: query
      description: The first byte or bit of the range; 0 if left out. A negative one counts from the end.
      schema: {type: integer, format: int64}
      example: 1
    End:
      name: end
      in: query
      description: The last byte or bit of the range, included; the value's last if left out.
      schema: {type: integer, format: int64}
      example: -1
    Unit:
      name: unit
      in: query
      description: What `start` and `end` count; `byte` if left out.
      schema:
        $ref: "#/components/schemas/RangeUnit"
      example: byte
  headers:
    ETag:
      required: true
      description: The version of the key, which every write to it changes.
      schema: {type: string}
      example: '"opaque"'
    Cursor:
      required: true
      description: An opaque, URL-safe mark of the moment that the reply shows, for `watchKey`.
      schema: {type: string}
      example: opaque
  requestBodies:
    Bytes:
      required: true
      description: Raw bytes, taken as they are whatever the `Content-Type`.
      content:
        application/octet-stream:
          schema: {type: string, format: binary}
          example: baz
  responses:
    Healthy:
      description: All is well.
      content:
        application/json:
          schema:
            $ref: "#/components/schemas/Health"
          example: {status: ok}
    NotModified:
      description: The key still has the ETag in `If-None-Match`.
      headers:
        ETag:
          $ref: "#/components/headers/ETag"
        Bitfield-Cursor:
          $ref: "#/components/headers/Cursor"
    BadRequest:
      description: The input is wrong, and nothing was applied.
      content:
        application/problem+json:
          schema:
            $ref: "#/components/schemas/Problem"
          example:
            status: 400
            code: invalid_type
            pointer: /ops/1/type
            detail: '"u64" is not a field type: use i1 to i64 or u1 to u63'
    Forbidden:
      description: The request came from another site's page, or for an unknown host name.
      content:
        application/problem+json:
          schema:
            $ref: "#/components/schemas/Problem"
          example:
            status: 403
            code: forbidden_host
            detail: 'this server does not answer to the name "other.example": use localhost or its IP address'
    KeyNotFound:
      description: There is no such key.
      content:
        application/problem+json:
          schema:
            $ref: "#/components/schemas/Problem"
          example: {status: 404, code: key_not_found, detail: 'there is no key "other": a write creates it'}
    NoValue:
      description: There is no such key. Watch from the cursor to see it appear.
      headers:
        Bitfield-Cursor:
          $ref: "#/components/headers/Cursor"
      content:
        application/problem+json:
          schema:
            $ref: "#/components/schemas/Problem"
          example: {status: 404, code: key_not_found, detail: 'there is no key "other": a write creates it'}
    PreconditionFailed:
      description: A conditional header did not hold, and nothing was applied.
      content:
        application/problem+json:
          schema:
            $ref: "#/components/schemas/Problem"
          example:
            status: 412
            code: precondition_failed
            detail: "the key is not in the state that If-Match or If-None-Match asks for: read it again"
    TooLarge:
      description: The request is past a limit, and nothing was applied.
      content:
        application/problem+json:
          schema:
            $ref: "#/components/schemas/Problem"
          example:
            status: 413
            code: too_large
            pointer: /ops
            detail: "this list holds at most 100000 items: split the request"
    Problem:
      description: Any other error. A 503 carries `Retry-After`, and 507 means a full disk.
      content:
        application/problem+json:
          schema:
            $ref: "#/components/schemas/Problem"
          example:
            status: 503
            code: overloaded
            detail: "the server is overloaded and applied nothing: retry shortly"
  schemas:
    Op:
      type: object
      description: |
        | `op` | Fields | Result |
        |---|---|---|
        | `get` | `type`, `offset` | the value |
        | `set` | `type`, `offset`, `value`, optional `overflow` | the old value |
        | `incrby` | `type`, `offset`, `value`, optional `overflow` | the new value |
        | `overflow` | `overflow` | none; sets the mode of the ops after it |
      required: [op]
      additionalProperties: false
      properties:
        op:
          $ref: "#/components/schemas/OpName"
        type:
          type: string
          description: "`i1` to `i64` (signed), or `u1` to `u63` (unsigned)."
          example: u4
        offset:
          type: string
          description: |
            A bit from 0 to 4294967295, or `#n` for n times the type's width. A JSON number is
            taken too.
          example: "#12"
        value:
          type: integer
          format: int64
          description: The value or increment. A decimal string is taken too, which JavaScript needs past 2^53.
          example: 1
        overflow:
          $ref: "#/components/schemas/Overflow"
    OpName:
      type: string
      enum: [get, set, incrby, overflow]
    Overflow:
      type: string
      description: |
        What becomes of a value that does not fit: `wrap` (the initial mode) keeps its low bits,
        `sat` clamps it, and `fail` leaves the field alone and gives `null`. On a `set` or
        `incrby` it holds for that op alone.
      enum: [wrap, sat, fail]
    BitfieldRequest:
      type: object
      required: [ops]
      additionalProperties: false
      properties:
        ops:
          type: array
          maxItems: 100000
          items:
            $ref: "#/components/schemas/Op"
    BitfieldReply:
      type: object
      required: [results]
      properties:
        results:
          type: array
          description: Exact integers, with `null` for an op that overflowed under `fail`.
          items: {type: integer, format: int64, nullable: true}
        results_text:
          type: array
          description: The same list as decimal strings. Present if any op's type is wider than 53 bits.
          items: {type: string, nullable: true}
    Bit:
      type: integer
      minimum: 0
      maximum: 1
    RangeUnit:
      type: string
      enum: [byte, bit]
    BitValue:
      type: object
      required: [bit]
      additionalProperties: false
      properties:
        bit:
          $ref: "#/components/schemas/Bit"
    PreviousReply:
      type: object
      required: [previous]
      properties:
        previous:
          $ref: "#/components/schemas/Bit"
    PositionReply:
      type: object
      required: [position]
      properties:
        position:
          type: integer
          format: int64
          description: In bits from the start of the value, or -1 if there is no such bit.
    CountReply:
      type: object
      required: [count]
      properties:
        count: {type: integer, format: int64}
    LengthReply:
      type: object
      required: [length]
      properties:
        length: {type: integer, format: int64, description: In bytes.}
    Operator:
      type: string
      description: |
        `not` takes one key. `diff` (in the first key and no other), `diff1` (in another key but
        not the first) and `andor` (in the first and another) take at least two. `one` keeps the
        bits that are set in exactly one key.
      enum: [and, or, xor, not, diff, diff1, andor, one]
    CombineRequest:
      type: object
      required: [op, keys]
      additionalProperties: false
      properties:
        op:
          $ref: "#/components/schemas/Operator"
        keys:
          type: array
          description: The sources, as plain strings with no percent-encoding.
          minItems: 1
          maxItems: 1024
          items: {type: string, minLength: 1, maxLength: 1024}
    KeyInfo:
      type: object
      required: [length, count, stored_bytes]
      properties:
        length: {type: integer, format: int64, description: The value's length in bytes.}
        count: {type: integer, format: int64, description: The number of set bits.}
        stored_bytes: {type: integer, format: int64, description: The size of the value in its stored form.}
        ttl_ms: {type: integer, format: int64, description: Milliseconds left. Absent if the key never expires.}
        expires_at_ms: {type: integer, format: int64, description: Unix time in milliseconds. Absent likewise.}
    ExpiryRequest:
      type: object
      required: [ttl_ms]
      additionalProperties: false
      properties:
        ttl_ms:
          type: integer
          format: int64
          minimum: 1
          maximum: 1000000000000000
          description: Milliseconds from now.
    KeyPage:
      type: object
      required: [keys]
      properties:
        keys:
          type: array
          description: The keys. A byte that is not UTF-8 shows as U+FFFD.
          items: {type: string}
        keys_escaped:
          type: array
          description: The same list, exact and percent-encoded for a path. Present if any key on the page is not UTF-8.
          items: {type: string}
        next:
          type: string
          description: The `cursor` of the next page. Absent on the last.
    CommandReply:
      type: object
      required: [result]
      properties:
        result:
          description: An integer or `null`, a status such as `OK`, bytes, or BITFIELD's list.
          anyOf:
            - {type: integer, format: int64, nullable: true}
            - {type: string}
            - $ref: "#/components/schemas/Base64"
            - type: array
              items: {type: integer, format: int64, nullable: true}
    Base64:
      type: object
      required: [base64]
      properties:
        base64: {type: string, format: byte}
    WatchMessage:
      type: object
      description: |
        On `change`, resize your copy to `length`, padding with zeros, and store each patch. On
        `reset`, download the key again and watch from that reply's cursor: the gap is too old,
        the key was replaced or deleted, or the store was restored. A `presence` message comes only
        if asked for, and holds only `viewers`.
      required: [type]
      properties:
        type:
          type: string
          enum: [change, reset, presence]
        cursor: {type: string, description: Where to resume after a `change`.}
        length: {type: integer, format: int64, description: The value's length in bytes after a `change`.}
        patches:
          type: array
          items:
            $ref: "#/components/schemas/Patch"
        viewers: {type: integer, description: How many sockets are watching the key.}
    Patch:
      type: object
      required: [offset, data]
      properties:
        offset: {type: integer, format: int64, description: In bytes.}
        data: {type: string, format: byte, description: The bytes to store there.}
    Health:
      type: object
      required: [status]
      properties:
        status: {type: string}
    Problem:
      type: object
      description: An error in the form of RFC 9457.
      required: [status, code, detail]
      properties:
        status: {type: integer, description: The HTTP status.}
        code:
          $ref: "#/components/schemas/ErrorCode"
        detail: {type: string, description: What to change. The wording is not stable.}
        pointer:
          type: string
          description: The place in a JSON body, as a JSON pointer. Empty for the whole body.
    ErrorCode:
      type: string
      description: A stable name for the kind of error. Later versions may add names.
      enum:
        - corrupt
        - disk_full
        - forbidden_host
        - forbidden_origin
        - internal
        - invalid_command
        - invalid_cursor
        - invalid_json
        - invalid_key
        - invalid_offset
        - invalid_op
        - invalid_overflow
        - invalid_request
        - invalid_type
        - invalid_value
        - key_not_found
        - method_not_allowed
        - missing_field
        - not_found
        - overloaded
        - precondition_failed
        - range_not_satisfiable
        - repeated_field
        - too_large
        - unavailable
        - unknown_field
        - unsupported_encoding
