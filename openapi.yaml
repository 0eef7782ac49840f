openapi: 3.0.3
info:
  title: Bitfield
  version: "1"
  description: |
    Arrays of small integers and bits, with the semantics of Redis's BITFIELD. Each request is
    atomic, and a 2xx reply to a write means that it is on disk.

    A JSON body is read whatever its `Content-Type`, as UTF-8 or as UTF-16 with a byte-order mark,
    up to 16 MiB. Field names and enumerated words take any letter case. Integers may be numbers
    or strings. Unknown and repeated fields are errors. Any body may be sent with
    `Content-Encoding: gzip`. Every error is a `Problem`.

    Bit offsets and positions go up to 2^63-1, but JavaScript rounds numbers past 2^53-1. Send such
    a number as a string. A reply repeats such a position, count or length as a string, in a field
    whose name ends in `_text`.

    A write of one key honours `If-Match` and `If-None-Match` atomically, and a read of one key honours
    `If-Match`. Other operations answer 400 to these headers, except to `If-None-Match` on a GET.

    The server has sixteen separate databases. A path reaches database 0, or database n if it follows
    `/db/{n}`, so a client needs only another base URL. Canvases are in database 0 alone. Backups, probes
    and metrics cover the whole server under any prefix.

    In each example, `mykey` starts as the six bytes `foobar` and is the only key. In those of
    canvases, `demo` has 4 by 2 pixels and four colours, and its key holds the bytes `fo`.
  license:
    name: MIT
    url: https://opensource.org/license/mit
servers:
  - url: /
    description: The server that serves this document; by default http://127.0.0.1:8080.
  - url: /db/{database}
    description: One database of that server.
    variables:
      database:
        default: "0"
        enum: ["0", "1", "2", "3", "4", "5", "6", "7", "8", "9", "10", "11", "12", "13", "14", "15"]
security:
  - bearer: []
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
  - name: canvases
    description: Pixel canvases, and what their visitors may do. Times are Unix milliseconds.
  - name: moderation
    description: Freezing, painting, rolling back and banning on a canvas.
  - name: server
    description: Probes, metrics, backups and this document.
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
      parameters:
        - $ref: "#/components/parameters/IdempotencyKey"
        - $ref: "#/components/parameters/IfMatch"
        - $ref: "#/components/parameters/IfNoneMatch"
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
              check:
                summary: Compare and set
                value:
                  ops:
                    - {op: check, type: u8, offset: "0", is: eq, value: 102}
                    - {op: set, type: u8, offset: "0", value: 70}
      responses:
        "200":
          description: A result for each op but `overflow`.
          headers:
            Idempotency-Replayed:
              $ref: "#/components/headers/IdempotencyReplayed"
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
                check:
                  value: {results: [102, 102]}
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "409":
          $ref: "#/components/responses/CheckFailed"
        "412":
          $ref: "#/components/responses/PreconditionFailed"
        "413":
          $ref: "#/components/responses/TooLarge"
        "422":
          $ref: "#/components/responses/IdempotencyKeyReused"
        default:
          $ref: "#/components/responses/OtherError"
  /v1/keys/{key}/bitfield_ro:
    parameters:
      - $ref: "#/components/parameters/Key"
    post:
      operationId: bitfieldReadOnly
      tags: [fields]
      summary: Get fields
      description: As `bitfield`, but `set`, `incrby` and `ttl_ms` are refused. A missing key reads as zeros.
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
          description: A result for each `get` and `check`.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/BitfieldReply"
              example: {results: [111]}
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "409":
          $ref: "#/components/responses/CheckFailed"
        "413":
          $ref: "#/components/responses/TooLarge"
        default:
          $ref: "#/components/responses/OtherError"
  /v1/batch:
    post:
      operationId: runBatch
      tags: [fields]
      summary: Run ops on several keys at once
      description: |
        Runs the steps in order, all or nothing: if a `check` is false, no step applies. An
        `overflow` op holds within its step. The read token may send a batch that neither
        writes nor has a `ttl_ms`.
      parameters:
        - $ref: "#/components/parameters/IdempotencyKey"
      requestBody:
        required: true
        content:
          application/json:
            schema:
              $ref: "#/components/schemas/BatchRequest"
            example:
              steps:
                - key: mykey
                  ops:
                    - {op: check, type: u8, offset: "0", is: ge, value: 30}
                    - {op: incrby, type: u8, offset: "0", value: -30}
                - key: other
                  ops:
                    - {op: incrby, type: u8, offset: "0", value: 30}
      responses:
        "200":
          description: The results of each step.
          headers:
            Idempotency-Replayed:
              $ref: "#/components/headers/IdempotencyReplayed"
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/BatchReply"
              example:
                steps:
                  - results: [102, 72]
                  - results: [30]
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "409":
          $ref: "#/components/responses/CheckFailed"
        "413":
          $ref: "#/components/responses/TooLarge"
        "422":
          $ref: "#/components/responses/IdempotencyKeyReused"
        default:
          $ref: "#/components/responses/OtherError"
  /v1/keys/{key}/fields:
    parameters:
      - $ref: "#/components/parameters/Key"
    get:
      operationId: getFields
      tags: [fields]
      summary: Read a key as an array
      description: |
        Gives up to 1,000,000 neighbouring fields of one type; more is a 413, also when `count` is
        left out. Fields past the end of the value, or of a missing key, are 0.
      parameters:
        - $ref: "#/components/parameters/FieldType"
        - $ref: "#/components/parameters/FieldIndex"
        - $ref: "#/components/parameters/FieldCount"
      responses:
        "200":
          description: The fields, in order.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/FieldsReply"
              example: {values: [1, 2, 1, 2, 1, 2, 3, 3]}
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "413":
          $ref: "#/components/responses/TooLarge"
        default:
          $ref: "#/components/responses/OtherError"
  /v1/keys/{key}/stats:
    parameters:
      - $ref: "#/components/parameters/Key"
    get:
      operationId: getStats
      tags: [fields]
      summary: Get the sum, extremes and histogram of fields
      description: |
        Exact figures for any number of neighbouring fields, up to 2^63-1; more is a 413. Fields
        past the end of the value, or of a missing key, count as 0.
      parameters:
        - $ref: "#/components/parameters/FieldType"
        - $ref: "#/components/parameters/FieldIndex"
        - $ref: "#/components/parameters/FieldCount"
      responses:
        "200":
          description: The figures, all of one moment.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/Stats"
              example: {count: 8, sum: "15", min: 1, max: 3, histogram: [0, 3, 3, 2]}
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        default:
          $ref: "#/components/responses/OtherError"
  /v1/keys/{key}/bitpos:
    parameters:
      - $ref: "#/components/parameters/Key"
    get:
      operationId: findBit
      tags: [bits]
      summary: Find the first or last set or clear bit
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
        - name: reverse
          in: query
          description: Find the last such bit in the range. This search looks only within the value.
          schema: {type: boolean}
          example: false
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
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        default:
          $ref: "#/components/responses/OtherError"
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
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        default:
          $ref: "#/components/responses/OtherError"
  /v1/keys/{key}/bits/{offset}:
    parameters:
      - $ref: "#/components/parameters/Key"
      - name: offset
        in: path
        required: true
        description: The bit's position. Bit 0 is the most significant bit of the first byte.
        schema: {type: integer, format: int64, minimum: 0}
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
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        default:
          $ref: "#/components/responses/OtherError"
    put:
      operationId: setBit
      tags: [bits]
      summary: Set or clear one bit
      description: As SETBIT.
      parameters:
        - $ref: "#/components/parameters/IdempotencyKey"
        - $ref: "#/components/parameters/IfMatch"
        - $ref: "#/components/parameters/IfNoneMatch"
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
          headers:
            Idempotency-Replayed:
              $ref: "#/components/headers/IdempotencyReplayed"
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/PreviousReply"
              example: {previous: 0}
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "412":
          $ref: "#/components/responses/PreconditionFailed"
        "422":
          $ref: "#/components/responses/IdempotencyKeyReused"
        default:
          $ref: "#/components/responses/OtherError"
  /v1/keys/{key}/positions:
    parameters:
      - $ref: "#/components/parameters/Key"
    get:
      operationId: listPositions
      tags: [bits]
      summary: List set bits
      description: One page of the positions of set bits, in rising order. A missing key has none.
      parameters:
        - name: start
          in: query
          description: The first bit to look at, such as the `next` of the previous page; 0 if left out.
          schema: {type: integer, format: int64, minimum: 0}
          example: 40
        - name: limit
          in: query
          description: The most positions to return; 1,000 if left out.
          schema: {type: integer, format: int64, minimum: 1, maximum: 1000000}
          example: 100
        - name: skip
          in: query
          description: Leave out this many set bits from `start` on; 0 if left out. Its size does not slow the call.
          schema: {type: integer, format: int64, minimum: 0}
          example: 0
      responses:
        "200":
          description: The page.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/PositionPage"
              example: {positions: [41, 42, 43, 46]}
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "413":
          $ref: "#/components/responses/TooLarge"
        default:
          $ref: "#/components/responses/OtherError"
    post:
      operationId: setPositions
      tags: [bits]
      summary: Set or clear many bits
      description: |
        Takes up to 1,000,000 positions and ranges in all, as one atomic step. Like SETBIT it grows
        the key to hold them, also when it clears.
      parameters:
        - $ref: "#/components/parameters/IdempotencyKey"
        - $ref: "#/components/parameters/IfMatch"
        - $ref: "#/components/parameters/IfNoneMatch"
      requestBody:
        required: true
        content:
          application/json:
            schema:
              $ref: "#/components/schemas/PositionsRequest"
            example:
              bit: 1
              positions: [0, 100]
              ranges:
                - {start: 3, end: 12}
      responses:
        "200":
          description: How many bits changed.
          headers:
            Idempotency-Replayed:
              $ref: "#/components/headers/IdempotencyReplayed"
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/ChangedReply"
              example: {changed: 7}
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "412":
          $ref: "#/components/responses/PreconditionFailed"
        "413":
          $ref: "#/components/responses/TooLarge"
        "422":
          $ref: "#/components/responses/IdempotencyKeyReused"
        default:
          $ref: "#/components/responses/OtherError"
  /v1/keys/{key}/claim:
    parameters:
      - $ref: "#/components/parameters/Key"
    post:
      operationId: claimBits
      tags: [bits]
      summary: Find the first clear bits and set them
      description: |
        Finds and sets the bits in one atomic step, so no two callers get the same one. Bits past
        the end of the value, or of a missing key, are clear. An empty body claims one bit.
      parameters:
        - $ref: "#/components/parameters/IdempotencyKey"
        - $ref: "#/components/parameters/IfMatch"
        - $ref: "#/components/parameters/IfNoneMatch"
      requestBody:
        content:
          application/json:
            schema:
              $ref: "#/components/schemas/ClaimRequest"
            examples:
              first:
                summary: The first clear bit
                value: {}
              several:
                summary: Three of the bits from 8 to 99
                value: {count: 3, start: 8, end: 99}
              wide:
                summary: A position past 2^53
                value: {start: 1000000000000000000}
      responses:
        "200":
          description: The bits that were clear and are now set.
          headers:
            Idempotency-Replayed:
              $ref: "#/components/headers/IdempotencyReplayed"
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/ClaimReply"
              examples:
                first:
                  value: {positions: [0]}
                several:
                  value: {positions: [8, 11, 16]}
                wide:
                  value: {positions: [1000000000000000000], positions_text: ["1000000000000000000"]}
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "409":
          $ref: "#/components/responses/TooFewBits"
        "412":
          $ref: "#/components/responses/PreconditionFailed"
        "413":
          $ref: "#/components/responses/TooLarge"
        "422":
          $ref: "#/components/responses/IdempotencyKeyReused"
        default:
          $ref: "#/components/responses/OtherError"
  /v1/keys/{key}/ids:
    parameters:
      - $ref: "#/components/parameters/Key"
    get:
      operationId: exportIDs
      tags: [bits]
      summary: Download the set bits as a file of ids
      description: |
        Streams the positions of all the set bits, in rising order, as they were at one moment. If
        a read fails midway, the connection breaks.
      parameters:
        - name: format
          in: query
          description: The format of the file; `lines` if left out.
          schema:
            $ref: "#/components/schemas/IdFormat"
          example: lines
      responses:
        "200":
          description: The ids, as `lines`, as `csv`, as `json`, or in either Roaring format.
          headers:
            Bitfield-Count:
              description: How many ids the file has.
              schema: {type: integer, format: int64}
              example: 26
          content:
            text/plain:
              schema: {type: string}
              example: "1\n2\n5\n6\n9\n"
            text/csv:
              schema: {type: string}
            application/json:
              schema:
                type: array
                items: {type: integer, format: int64}
            application/octet-stream:
              schema: {type: string, format: binary}
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        default:
          $ref: "#/components/responses/OtherError"
    put:
      operationId: replaceIDs
      tags: [bits]
      summary: Replace a key with a file of ids
      description: |
        The key's set bits become the ids in the file, and any expiry is cleared. The load applies
        whole or not at all.
      parameters:
        - $ref: "#/components/parameters/IdFileFormat"
        - $ref: "#/components/parameters/IdColumn"
        - $ref: "#/components/parameters/IdempotencyKey"
        - $ref: "#/components/parameters/IfMatch"
        - $ref: "#/components/parameters/IfNoneMatch"
      requestBody:
        $ref: "#/components/requestBodies/IdFile"
      responses:
        "200":
          description: The number of set bits that the key now has.
          headers:
            Idempotency-Replayed:
              $ref: "#/components/headers/IdempotencyReplayed"
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/CountReply"
              example: {count: 3}
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "412":
          $ref: "#/components/responses/PreconditionFailed"
        "413":
          $ref: "#/components/responses/TooLarge"
        "422":
          $ref: "#/components/responses/IdempotencyKeyReused"
        default:
          $ref: "#/components/responses/OtherError"
    post:
      operationId: addIDs
      tags: [bits]
      summary: Add a file of ids to a key
      description: |
        Sets the bit of each id in the file, and leaves the other bits as they are. The load applies
        whole or not at all.
      parameters:
        - $ref: "#/components/parameters/IdFileFormat"
        - $ref: "#/components/parameters/IdColumn"
        - $ref: "#/components/parameters/IdempotencyKey"
        - $ref: "#/components/parameters/IfMatch"
        - $ref: "#/components/parameters/IfNoneMatch"
      requestBody:
        $ref: "#/components/requestBodies/IdFile"
      responses:
        "200":
          description: The number of set bits that the key now has.
          headers:
            Idempotency-Replayed:
              $ref: "#/components/headers/IdempotencyReplayed"
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/CountReply"
              example: {count: 28}
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "412":
          $ref: "#/components/responses/PreconditionFailed"
        "413":
          $ref: "#/components/responses/TooLarge"
        "422":
          $ref: "#/components/responses/IdempotencyKeyReused"
        default:
          $ref: "#/components/responses/OtherError"
  /v1/query:
    post:
      operationId: runQuery
      tags: [bits]
      summary: Count, list, summarise or store the set bits of an expression
      description: |
        Evaluates the expression over one moment of all its keys, with no temporary key. Give it
        as text in `q`, or as objects in `expr`. Short and missing keys are padded with zeros.
        The read token may send a query without `store`.
        `If-Match` and `If-None-Match` apply to the key in `store`, and are refused without it.
      parameters:
        - $ref: "#/components/parameters/IdempotencyKey"
        - $ref: "#/components/parameters/IfMatch"
        - $ref: "#/components/parameters/IfNoneMatch"
      requestBody:
        required: true
        content:
          application/json:
            schema:
              $ref: "#/components/schemas/QueryRequest"
            examples:
              count:
                summary: Count the bits that are in mykey but not in other
                value:
                  expr:
                    op: and
                    args:
                      - key: mykey
                      - op: not
                        args:
                          - key: other
              text:
                summary: Summarise the fields of mykey that are 8 or more
                value:
                  q: u4(mykey) >= 8
                  stats: {key: mykey, type: u4}
              list:
                summary: List the clear bits among the first 8
                value:
                  expr:
                    op: not
                    args:
                      - key: mykey
                  size: 8
                  limit: 100
              store:
                summary: Keep a union
                value:
                  expr:
                    op: or
                    args:
                      - key: mykey
                      - key: other
                  store: either
      responses:
        "200":
          description: The result's count, and with a `limit` one page of it.
          headers:
            Idempotency-Replayed:
              $ref: "#/components/headers/IdempotencyReplayed"
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/QueryReply"
              examples:
                count:
                  value: {count: 26, missing: [other]}
                text:
                  value:
                    count: 2
                    stats: {count: 2, sum: "30", min: 15, max: 15, histogram: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 2]}
                list:
                  value: {count: 4, positions: [0, 3, 4, 7]}
                store:
                  value: {count: 26, missing: [other]}
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "412":
          $ref: "#/components/responses/PreconditionFailed"
        "413":
          $ref: "#/components/responses/TooLarge"
        "422":
          $ref: "#/components/responses/IdempotencyKeyReused"
        default:
          $ref: "#/components/responses/OtherError"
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
      parameters:
        - $ref: "#/components/parameters/IdempotencyKey"
        - $ref: "#/components/parameters/IfMatch"
        - $ref: "#/components/parameters/IfNoneMatch"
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
          headers:
            Idempotency-Replayed:
              $ref: "#/components/headers/IdempotencyReplayed"
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/LengthReply"
              example: {length: 6}
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "412":
          $ref: "#/components/responses/PreconditionFailed"
        "413":
          $ref: "#/components/responses/TooLarge"
        "422":
          $ref: "#/components/responses/IdempotencyKeyReused"
        default:
          $ref: "#/components/responses/OtherError"
  /v1/keys/{key}:
    parameters:
      - $ref: "#/components/parameters/Key"
      - $ref: "#/components/parameters/IfMatch"
      - $ref: "#/components/parameters/IfNoneMatch"
    get:
      operationId: getValue
      tags: [values]
      summary: Download a key's bytes
      description: |
        Streams the value as it was at one moment. If a read fails midway, the connection breaks
        short of `Content-Length`. A value longer than 512 MiB is read by ranges: asking for more
        than 512 MiB and 8 bytes at once gets 413.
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
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "404":
          $ref: "#/components/responses/NoValue"
        "412":
          $ref: "#/components/responses/PreconditionFailed"
        "413":
          $ref: "#/components/responses/TooLarge"
        default:
          $ref: "#/components/responses/OtherError"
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
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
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
      parameters:
        - $ref: "#/components/parameters/IdempotencyKey"
      requestBody:
        $ref: "#/components/requestBodies/Bytes"
      responses:
        "201":
          description: The key was created.
          headers:
            Idempotency-Replayed:
              $ref: "#/components/headers/IdempotencyReplayed"
            ETag:
              $ref: "#/components/headers/ETag"
        "204":
          description: The key was replaced.
          headers:
            Idempotency-Replayed:
              $ref: "#/components/headers/IdempotencyReplayed"
            ETag:
              $ref: "#/components/headers/ETag"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "412":
          $ref: "#/components/responses/PreconditionFailed"
        "413":
          $ref: "#/components/responses/TooLarge"
        "422":
          $ref: "#/components/responses/IdempotencyKeyReused"
        default:
          $ref: "#/components/responses/OtherError"
    patch:
      operationId: patchValue
      tags: [values]
      summary: Overwrite part of a key's bytes
      description: As SETRANGE. Any gap is filled with zeros, and an empty body changes nothing.
      parameters:
        - name: offset
          in: query
          required: true
          description: Where to write, in bytes. The body may have 512 MiB, and must end within 2^60 bytes.
          schema: {type: integer, format: int64, minimum: 0}
          example: 6
        - $ref: "#/components/parameters/IdempotencyKey"
      requestBody:
        $ref: "#/components/requestBodies/Bytes"
      responses:
        "200":
          description: The value's new length.
          headers:
            Idempotency-Replayed:
              $ref: "#/components/headers/IdempotencyReplayed"
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/LengthReply"
              example: {length: 9}
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "412":
          $ref: "#/components/responses/PreconditionFailed"
        "413":
          $ref: "#/components/responses/TooLarge"
        "422":
          $ref: "#/components/responses/IdempotencyKeyReused"
        default:
          $ref: "#/components/responses/OtherError"
    delete:
      operationId: deleteKey
      tags: [keys]
      summary: Delete a key
      description: As DEL.
      parameters:
        - $ref: "#/components/parameters/IdempotencyKey"
      responses:
        "204":
          description: The key was deleted.
          headers:
            Idempotency-Replayed:
              $ref: "#/components/headers/IdempotencyReplayed"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "404":
          $ref: "#/components/responses/KeyNotFound"
        "412":
          $ref: "#/components/responses/PreconditionFailed"
        "422":
          $ref: "#/components/responses/IdempotencyKeyReused"
        default:
          $ref: "#/components/responses/OtherError"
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
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "404":
          $ref: "#/components/responses/KeyNotFound"
        default:
          $ref: "#/components/responses/OtherError"
  /v1/keys/{key}/expiry:
    parameters:
      - $ref: "#/components/parameters/Key"
    put:
      operationId: setExpiry
      tags: [keys]
      summary: Delete a key after a time
      description: As PEXPIRE. It replaces any earlier expiry.
      parameters:
        - $ref: "#/components/parameters/IdempotencyKey"
        - $ref: "#/components/parameters/IfMatch"
        - $ref: "#/components/parameters/IfNoneMatch"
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
          headers:
            Idempotency-Replayed:
              $ref: "#/components/headers/IdempotencyReplayed"
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "404":
          $ref: "#/components/responses/KeyNotFound"
        "412":
          $ref: "#/components/responses/PreconditionFailed"
        "422":
          $ref: "#/components/responses/IdempotencyKeyReused"
        default:
          $ref: "#/components/responses/OtherError"
    delete:
      operationId: clearExpiry
      tags: [keys]
      summary: Keep a key for ever
      description: As PERSIST.
      parameters:
        - $ref: "#/components/parameters/IdempotencyKey"
        - $ref: "#/components/parameters/IfMatch"
        - $ref: "#/components/parameters/IfNoneMatch"
      responses:
        "204":
          description: The key now has no expiry.
          headers:
            Idempotency-Replayed:
              $ref: "#/components/headers/IdempotencyReplayed"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "404":
          $ref: "#/components/responses/KeyNotFound"
        "412":
          $ref: "#/components/responses/PreconditionFailed"
        "422":
          $ref: "#/components/responses/IdempotencyKeyReused"
        default:
          $ref: "#/components/responses/OtherError"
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
        - name: binary
          in: query
          description: Send each `change` as a binary message, in the denser form that docs/api.md gives.
          schema: {type: boolean}
          example: false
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
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        default:
          $ref: "#/components/responses/OtherError"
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
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "413":
          $ref: "#/components/responses/TooLarge"
        default:
          $ref: "#/components/responses/OtherError"
  /v1/command:
    post:
      operationId: runCommand
      tags: [redis]
      summary: Run a Redis command, or several as a transaction
      description: |
        A command is one line with redis-cli's quoting, parsed as strictly as Redis parses it. A
        refusal has Redis's error text as its `detail`, and the code `invalid_command` or, past a
        limit, `too_large`. With `Idempotency-Key`, a lone write that also returns a value, such as
        GETDEL, is refused. Bit offsets end at 2^32-1, as in Redis, unless the server has
        `--wide-offsets`. EVAL runs a Lua script, whose result has the form that RESP2 gives it.

        Several lines run as one transaction, and the result lists theirs. If a line is invalid,
        none runs. One that fails while it runs has a `CommandError` in the list, and the others stand.
      parameters:
        - $ref: "#/components/parameters/IdempotencyKey"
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
              transaction:
                value: "DEL other\nBITCOUNT mykey"
      responses:
        "200":
          description: The command's reply.
          headers:
            Idempotency-Replayed:
              $ref: "#/components/headers/IdempotencyReplayed"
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
                transaction:
                  value: {result: [0, 26]}
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "413":
          $ref: "#/components/responses/TooLarge"
        "422":
          $ref: "#/components/responses/IdempotencyKeyReused"
        default:
          $ref: "#/components/responses/OtherError"
  /v1/canvases:
    get:
      operationId: listCanvases
      tags: [canvases]
      security: [{}, {bearer: []}]
      summary: List the canvases
      responses:
        "200":
          description: Every canvas, by name.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/CanvasList"
              example:
                canvases:
                  - name: demo
                    width: 4
                    height: 2
                    palette: ["#FFFFFF", "#222222", "#E50000", "#0083C7"]
                    cooldown_ms: 5000
                    key: canvas:demo
                    type: u2
                    frozen: false
                    history_ms: 604800000
                    visitors_per_address: 50
                    unknown_color: "#FF00FF"
                    version: opaque
                  - name: main
                    width: 1000
                    height: 1000
                    palette: ["#FFFFFF", "#E4E4E4", "#888888", "#222222", "#FFA7D1", "#E50000", "#E59500", "#A06A42",
                      "#E5D900", "#94E044", "#02BE01", "#00D3DD", "#0083C7", "#0000EA", "#CF6EE4", "#820080"]
                    cooldown_ms: 1000
                    key: canvas:main
                    type: u4
                    frozen: false
                    history_ms: 604800000
                    visitors_per_address: 50
                    unknown_color: "#FF00FF"
                    version: opaque
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        default:
          $ref: "#/components/responses/OtherError"
  /v1/canvases/{name}:
    parameters:
      - $ref: "#/components/parameters/CanvasName"
    get:
      operationId: getCanvas
      tags: [canvases]
      security: [{}, {bearer: []}]
      summary: Get a canvas's settings
      responses:
        "200":
          description: The settings.
          headers:
            Set-Cookie:
              $ref: "#/components/headers/VisitorCookie"
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/Canvas"
              example:
                name: demo
                width: 4
                height: 2
                palette: ["#FFFFFF", "#222222", "#E50000", "#0083C7"]
                cooldown_ms: 5000
                key: canvas:demo
                type: u2
                frozen: false
                history_ms: 604800000
                visitors_per_address: 50
                unknown_color: "#FF00FF"
                version: opaque
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "404":
          $ref: "#/components/responses/CanvasNotFound"
        default:
          $ref: "#/components/responses/OtherError"
    put:
      operationId: putCanvas
      tags: [canvases]
      summary: Create or change a canvas
      description: |
        A new canvas shows whatever its key holds already. A new size or field width keeps the
        picture, in one atomic step. A shorter palette must keep each colour in use at its number.
        A new `cooldown_ms` ends the running cooldowns. A server holds up to 100 canvases.
      parameters:
        - $ref: "#/components/parameters/IdempotencyKey"
      requestBody:
        required: true
        content:
          application/json:
            schema:
              $ref: "#/components/schemas/CanvasRequest"
            example:
              width: 8
              height: 4
              palette: ["#FFFFFF", "#222222", "#E50000", "#0083C7"]
              cooldown_ms: 5000
      responses:
        "200":
          description: The settings now.
          headers:
            Idempotency-Replayed:
              $ref: "#/components/headers/IdempotencyReplayed"
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/Canvas"
              example:
                name: demo
                width: 8
                height: 4
                palette: ["#FFFFFF", "#222222", "#E50000", "#0083C7"]
                cooldown_ms: 5000
                key: canvas:demo
                type: u2
                frozen: false
                history_ms: 604800000
                visitors_per_address: 50
                unknown_color: "#FF00FF"
                version: opaque
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "409":
          $ref: "#/components/responses/WouldLosePixels"
        "413":
          $ref: "#/components/responses/TooLarge"
        "422":
          $ref: "#/components/responses/IdempotencyKeyReused"
        default:
          $ref: "#/components/responses/OtherError"
    delete:
      operationId: deleteCanvas
      tags: [canvases]
      summary: Delete a canvas
      description: |
        Deletes its key, history and bans too. `main` cannot be deleted.
      responses:
        "204":
          description: Done.
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "404":
          $ref: "#/components/responses/CanvasNotFound"
        default:
          $ref: "#/components/responses/OtherError"
  /v1/canvases/{name}/visitor:
    parameters:
      - $ref: "#/components/parameters/CanvasName"
    get:
      operationId: getVisitor
      tags: [canvases]
      security: [{}, {bearer: []}]
      summary: Get your own standing
      responses:
        "200":
          description: Who you are, and whether you may place.
          headers:
            Set-Cookie:
              $ref: "#/components/headers/VisitorCookie"
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/Visitor"
              example: {id: v3f9a1c0e7b2d4856, role: admin, cooldown_ms: 0, banned: false, now: 1797566400000}
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "404":
          $ref: "#/components/responses/CanvasNotFound"
        default:
          $ref: "#/components/responses/OtherError"
  /v1/canvases/{name}/pixels:
    parameters:
      - $ref: "#/components/parameters/CanvasName"
    post:
      operationId: placePixel
      tags: [canvases]
      security: [{}, {bearer: []}]
      summary: Place a pixel
      description: |
        The rules are checked in the same atomic step as the write, and hold for token holders too.
        A caller without a visitor cookie counts as its address. A ban is a 403 with the code
        `banned`.
      parameters:
        - $ref: "#/components/parameters/IdempotencyKey"
      requestBody:
        required: true
        content:
          application/json:
            schema:
              $ref: "#/components/schemas/Placement"
            example: {x: 3, "y": 1, color: 2, name: early bird}
      responses:
        "200":
          description: The pixel is on disk. The cursor is a moment that includes it.
          headers:
            Idempotency-Replayed:
              $ref: "#/components/headers/IdempotencyReplayed"
            Bitfield-Cursor:
              $ref: "#/components/headers/Cursor"
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/PlacementReply"
              example: {cooldown_ms: 5000}
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "404":
          $ref: "#/components/responses/CanvasNotFound"
        "409":
          $ref: "#/components/responses/Frozen"
        "413":
          $ref: "#/components/responses/TooLarge"
        "422":
          $ref: "#/components/responses/IdempotencyKeyReused"
        "429":
          $ref: "#/components/responses/CoolingDown"
        default:
          $ref: "#/components/responses/OtherError"
  /v1/canvases/{name}/pixels/{x}/{y}:
    parameters:
      - $ref: "#/components/parameters/CanvasName"
      - {name: x, in: path, required: true, schema: {type: integer, minimum: 0}, example: 1}
      - {name: "y", in: path, required: true, schema: {type: integer, minimum: 0}, example: 0}
    get:
      operationId: getPixel
      tags: [canvases]
      security: [{}, {bearer: []}]
      summary: Get a pixel and who placed it
      responses:
        "200":
          description: The pixel.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/Pixel"
              example: {x: 1, "y": 0, color: 2, placed: {time: 1797566400000}}
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "404":
          $ref: "#/components/responses/CanvasNotFound"
        default:
          $ref: "#/components/responses/OtherError"
  /v1/canvases/{name}/board:
    parameters:
      - $ref: "#/components/parameters/CanvasName"
    get:
      operationId: getBoard
      tags: [canvases]
      security: [{}, {bearer: []}]
      summary: Download the pixels
      description: |
        The canvas's key, padded with zeros or cropped to the board, with gzip if the client accepts
        it. All callers share one snapshot, which may be a second old: watch from its cursor to
        catch up. With `at` there is no cursor.
      parameters:
        - $ref: "#/components/parameters/At"
      responses:
        "200":
          description: A field of `type` for each pixel, row by row, with no padding between rows.
          headers:
            Bitfield-Cursor:
              description: Where to watch from. Absent with `at`.
              schema: {type: string}
            Bitfield-Canvas-Version:
              $ref: "#/components/headers/CanvasVersion"
          content:
            application/octet-stream:
              schema: {type: string, format: binary}
              example: "fo"
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "404":
          $ref: "#/components/responses/CanvasNotFound"
        default:
          $ref: "#/components/responses/OtherError"
  /v1/canvases/{name}/watch:
    parameters:
      - $ref: "#/components/parameters/CanvasName"
    get:
      operationId: watchCanvas
      tags: [canvases]
      security: [{}, {bearer: []}]
      summary: Follow a canvas over a websocket
      description: |
        The stream of `/v1/keys/{key}/watch` for the canvas's key. With `presence` it also sends
        `settings`, at the start and whenever the settings change.
      parameters:
        - name: since
          in: query
          description: The `Bitfield-Cursor` of the board, or the `cursor` of the last change applied.
          schema: {type: string}
        - name: presence
          in: query
          description: Also send `presence` and `settings` messages.
          schema: {type: boolean}
          example: true
        - name: binary
          in: query
          description: Send each `change` as a binary message, in the denser form that docs/api.md gives.
          schema: {type: boolean}
          example: false
      responses:
        "101":
          description: The websocket is open. The schema is that of each message.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/WatchMessage"
              example: {type: settings, version: opaque}
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "404":
          $ref: "#/components/responses/CanvasNotFound"
        default:
          $ref: "#/components/responses/OtherError"
  /v1/canvases/{name}/history:
    parameters:
      - $ref: "#/components/parameters/CanvasName"
    get:
      operationId: getHistory
      tags: [canvases]
      security: [{}, {bearer: []}]
      summary: Get the span of the history
      responses:
        "200":
          description: The times between which `at` is useful.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/HistorySpan"
              example: {first: 1797566400000, last: 1797566400000, now: 1797566400000}
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "404":
          $ref: "#/components/responses/CanvasNotFound"
        default:
          $ref: "#/components/responses/OtherError"
  /v1/canvases/{name}/heatmap:
    parameters:
      - $ref: "#/components/parameters/CanvasName"
    get:
      operationId: getHeatmap
      tags: [canvases]
      security: [{}, {bearer: []}]
      summary: Download how recently each pixel changed
      description: |
        Sent with gzip if the client accepts it. It may be two seconds old.
      parameters:
        - name: window_ms
          in: query
          description: How far to look back. The default is an hour.
          schema: {type: integer, format: int64, minimum: 1, maximum: 315360000000}
          example: 600000
      responses:
        "200":
          description: A byte for each pixel, row by row. 0 is unchanged in the window, and 1 to 255 rise towards now.
          headers:
            Bitfield-Canvas-Version:
              $ref: "#/components/headers/CanvasVersion"
          content:
            application/octet-stream:
              schema: {type: string, format: binary}
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "404":
          $ref: "#/components/responses/CanvasNotFound"
        default:
          $ref: "#/components/responses/OtherError"
  /v1/canvases/{name}/image.png:
    parameters:
      - $ref: "#/components/parameters/CanvasName"
    get:
      operationId: getImage
      tags: [canvases]
      security: [{}, {bearer: []}]
      summary: Download the board as a PNG
      parameters:
        - $ref: "#/components/parameters/At"
      responses:
        "200":
          description: An indexed PNG of the size of the canvas.
          headers:
            Bitfield-Canvas-Version:
              $ref: "#/components/headers/CanvasVersion"
          content:
            image/png:
              schema: {type: string, format: binary}
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "404":
          $ref: "#/components/responses/CanvasNotFound"
        default:
          $ref: "#/components/responses/OtherError"
    put:
      operationId: putImage
      tags: [moderation]
      summary: Replace the board with an image
      description: |
        The image must have the canvas's size. Each pixel takes the nearest colour of the palette,
        and one that is more than half transparent takes colour 0. JPEG, GIF and WebP are read too,
        whatever the `Content-Type`. A colour profile is converted to sRGB, or else warned of.
      requestBody:
        required: true
        content:
          image/png:
            schema: {type: string, format: binary}
      responses:
        "204":
          description: Done.
          headers:
            Bitfield-Warning:
              description: Present if the image's colours could not be converted to sRGB, and so may be wrong.
              schema: {type: string}
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "404":
          $ref: "#/components/responses/CanvasNotFound"
        "413":
          $ref: "#/components/responses/TooLarge"
        default:
          $ref: "#/components/responses/OtherError"
  /v1/canvases/{name}/frozen:
    parameters:
      - $ref: "#/components/parameters/CanvasName"
    put:
      operationId: setFrozen
      tags: [moderation]
      summary: Freeze or open a canvas
      description: |
        A frozen canvas refuses placements. Moderation and writes to its key still work.
      parameters:
        - $ref: "#/components/parameters/IdempotencyKey"
      requestBody:
        required: true
        content:
          application/json:
            schema:
              $ref: "#/components/schemas/FrozenRequest"
            example: {frozen: true}
      responses:
        "200":
          description: The settings now.
          headers:
            Idempotency-Replayed:
              $ref: "#/components/headers/IdempotencyReplayed"
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/Canvas"
              example:
                name: demo
                width: 4
                height: 2
                palette: ["#FFFFFF", "#222222", "#E50000", "#0083C7"]
                cooldown_ms: 5000
                key: canvas:demo
                type: u2
                frozen: true
                history_ms: 604800000
                visitors_per_address: 50
                unknown_color: "#FF00FF"
                version: opaque
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "404":
          $ref: "#/components/responses/CanvasNotFound"
        "422":
          $ref: "#/components/responses/IdempotencyKeyReused"
        default:
          $ref: "#/components/responses/OtherError"
  /v1/canvases/{name}/fill:
    parameters:
      - $ref: "#/components/parameters/CanvasName"
    post:
      operationId: fillArea
      tags: [moderation]
      summary: Fill a rectangle
      description: |
        It must lie wholly on the board.
      parameters:
        - $ref: "#/components/parameters/IdempotencyKey"
      requestBody:
        required: true
        content:
          application/json:
            schema:
              $ref: "#/components/schemas/FillRequest"
            example: {x: 1, "y": 0, width: 2, height: 2, color: 3}
      responses:
        "204":
          description: Done.
          headers:
            Idempotency-Replayed:
              $ref: "#/components/headers/IdempotencyReplayed"
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "404":
          $ref: "#/components/responses/CanvasNotFound"
        "422":
          $ref: "#/components/responses/IdempotencyKeyReused"
        default:
          $ref: "#/components/responses/OtherError"
  /v1/canvases/{name}/rollback:
    parameters:
      - $ref: "#/components/parameters/CanvasName"
    post:
      operationId: rollBack
      tags: [moderation]
      summary: Roll back an area or a visitor
      description: |
        Gives pixels the colours that they had at `time`, or at the start of the history if that is
        later. With `visitor`, it takes back only that visitor's placements after `time`, and only
        where nobody has painted over them.
      parameters:
        - $ref: "#/components/parameters/IdempotencyKey"
      requestBody:
        required: true
        content:
          application/json:
            schema:
              $ref: "#/components/schemas/RollbackRequest"
            example:
              time: 0
              area: {x: 0, "y": 0, width: 2, height: 1}
      responses:
        "200":
          description: How many pixels changed colour.
          headers:
            Idempotency-Replayed:
              $ref: "#/components/headers/IdempotencyReplayed"
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/ChangedReply"
              example: {changed: 2}
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "404":
          $ref: "#/components/responses/CanvasNotFound"
        "413":
          $ref: "#/components/responses/TooLarge"
        "422":
          $ref: "#/components/responses/IdempotencyKeyReused"
        default:
          $ref: "#/components/responses/OtherError"
  /v1/canvases/{name}/bans:
    parameters:
      - $ref: "#/components/parameters/CanvasName"
    get:
      operationId: listBans
      tags: [moderation]
      summary: List the bans
      responses:
        "200":
          description: Every ban on this canvas.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/BanList"
              example: {bans: []}
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "404":
          $ref: "#/components/responses/CanvasNotFound"
        default:
          $ref: "#/components/responses/OtherError"
  /v1/canvases/{name}/bans/{id}:
    parameters:
      - $ref: "#/components/parameters/CanvasName"
      - name: id
        in: path
        required: true
        schema:
          $ref: "#/components/schemas/VisitorId"
        example: v3f9a1c0e7b2d4856
    put:
      operationId: ban
      tags: [moderation]
      summary: Ban a visitor or a network
      responses:
        "204":
          description: Done.
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "404":
          $ref: "#/components/responses/CanvasNotFound"
        default:
          $ref: "#/components/responses/OtherError"
    delete:
      operationId: liftBan
      tags: [moderation]
      summary: Lift a ban
      description: |
        It is no error if there is none.
      responses:
        "204":
          description: Done.
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        "404":
          $ref: "#/components/responses/CanvasNotFound"
        default:
          $ref: "#/components/responses/OtherError"
  /v1/backup:
    get:
      operationId: getBackup
      tags: [server]
      summary: Download a backup
      description: |
        Streams all that the server stores, as of one moment, for `bitfield restore`. It needs the
        full token, and holds up no writer. A failure after the first byte breaks the connection.
        While two backups are under way, a third gets 503.
      responses:
        "200":
          description: The backup, which ends with its own checksum.
          headers:
            Content-Disposition:
              description: A name for the file.
              schema: {type: string}
              example: attachment; filename="bitfield.backup"
          content:
            application/octet-stream:
              schema: {type: string, format: binary}
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
        default:
          $ref: "#/components/responses/OtherError"
  /healthz:
    get:
      operationId: checkHealth
      tags: [server]
      security: []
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
      security: []
      summary: Check that the server can serve
      description: Answers 503, with the reason, while the store cannot take writes.
      responses:
        "200":
          $ref: "#/components/responses/Healthy"
        "403":
          $ref: "#/components/responses/Forbidden"
        default:
          $ref: "#/components/responses/OtherError"
  /metrics:
    get:
      operationId: getMetrics
      tags: [server]
      summary: Get Prometheus metrics
      description: The figures of requests, the store and viewers, named `bitfield_*`, and those of the Go runtime and the process.
      responses:
        "200":
          description: The metrics, in Prometheus's text format.
          content:
            text/plain:
              schema: {type: string}
              example: "bitfield_keys 1\n"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "403":
          $ref: "#/components/responses/Forbidden"
  /openapi.yaml:
    get:
      operationId: getSpec
      tags: [server]
      security: []
      summary: Get this document
      description: The description of the running version.
      responses:
        "200":
          description: The OpenAPI document.
          content:
            application/yaml:
              schema: {type: object}
              example: {openapi: 3.0.3}
              x-ogen-raw-response: true # ogen has no decoder for YAML
        "403":
          $ref: "#/components/responses/Forbidden"
components:
  securitySchemes:
    bearer:
      type: http
      scheme: bearer
      description: |
        `--token` allows everything. `--read-token` allows reading keys and metrics. Viewing a
        canvas and placing pixels need neither, and a server without `--token` asks for none.
        A browser's websocket offers the subprotocols `bitfield` and `bearer.TOKEN` instead, with
        the token percent-encoded. An address that sends many wrong tokens is throttled: its tokens
        may be answered a second late, or get 429 `too_many_guesses` with `Retry-After`.
  parameters:
    CanvasName:
      name: name
      in: path
      required: true
      schema: {type: string, pattern: "^[a-z0-9_-]{1,64}$"}
      example: demo
    At:
      name: at
      in: query
      description: |
        Show the board as it was at this time, in its present size and palette. A time before the
        history shows the oldest board known, but one that looks like Unix seconds is refused.
      schema: {type: integer, format: int64, minimum: 0}
    Key:
      name: key
      in: path
      required: true
      description: 1 to 32,000 bytes of any value, percent-encoded once. Generated clients do the encoding.
      schema: {type: string, minLength: 1, maxLength: 32000}
      example: mykey
    IdempotencyKey:
      name: Idempotency-Key
      in: header
      description: |
        Makes a write safe to retry; use a fresh random value for each. For 24 hours, a repeat with
        the same method, path, query and body bytes gets the first reply and applies nothing, and
        any other request under this key gets 422. A failed `check` is remembered too, but no other
        error is. A request that does not write ignores the header.
      schema: {type: string, minLength: 1, maxLength: 255}
    IfMatch:
      name: If-Match
      in: header
      description: Answer 412 unless the key has one of these ETags. `*` matches any key that exists.
      schema: {type: string}
    IfNoneMatch:
      name: If-None-Match
      in: header
      description: |
        If the key has one of these ETags, a download answers 304 and a write 412. `*` on a write
        means create only.
      schema: {type: string}
    IdFileFormat:
      name: format
      in: query
      description: The format of the file; if left out, the server tells it from the content.
      schema:
        $ref: "#/components/schemas/IdFormat"
      example: lines
    IdColumn:
      name: column
      in: query
      description: The CSV column that holds the ids, by its name in any letter case or by its number from 1.
      schema: {type: string}
    FieldType:
      name: type
      in: query
      required: true
      description: "`i1` to `i64` (signed), or `u1` to `u63` (unsigned)."
      schema: {type: string}
      example: u2
    FieldIndex:
      name: index
      in: query
      description: The first field, counted in fields as by the offset `#n`; 0 if left out.
      schema: {type: integer, format: int64, minimum: 0}
      example: 0
    FieldCount:
      name: count
      in: query
      description: How many fields; if left out, every whole field in the key from `index` on.
      schema: {type: integer, format: int64, minimum: 0}
      example: 8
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
    IdempotencyReplayed:
      description: Present if this is the remembered reply to an earlier request with the same `Idempotency-Key`.
      schema: {type: boolean}
      example: true
    CanvasVersion:
      description: The `version` of the settings for which the reply is laid out.
      required: true
      schema: {type: string}
    VisitorCookie:
      description: Sets `bitfield_visitor`, if the request had no valid one.
      schema: {type: string}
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
    IdFile:
      required: true
      description: A file of ids from 0 to 2^63-1, in any order and of any size, plain or gzip, whatever the `Content-Type`.
      content:
        application/octet-stream:
          schema: {type: string, format: binary}
          example: "100\n0\n1\n"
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
      description: The caller may not do this, or the request came from another site's page or for an unknown host name.
      content:
        application/problem+json:
          schema:
            $ref: "#/components/schemas/Problem"
          example:
            status: 403
            code: forbidden_host
            detail: 'this server does not answer to the name "other.example": use localhost or its IP address'
    Unauthorized:
      description: The token is missing or wrong.
      content:
        application/problem+json:
          schema:
            $ref: "#/components/schemas/Problem"
          example:
            status: 401
            code: unauthorized
            detail: 'this needs the header "Authorization: Bearer TOKEN", with the server''s --token'
    CheckFailed:
      description: A `check` was false, and nothing was applied.
      headers:
        Idempotency-Replayed:
          $ref: "#/components/headers/IdempotencyReplayed"
      content:
        application/problem+json:
          schema:
            $ref: "#/components/schemas/Problem"
          example:
            status: 409
            code: check_failed
            pointer: /ops/0
            detail: the field holds 102, so the check is false and nothing was applied
            value_text: "102"
    TooFewBits:
      description: The range has fewer clear bits than `count`, and nothing was applied.
      content:
        application/problem+json:
          schema:
            $ref: "#/components/schemas/Problem"
          example:
            status: 409
            code: too_few_bits
            detail: "too few clear bits: the range has 2, not 3"
    IdempotencyKeyReused:
      description: The `Idempotency-Key` belongs to a different request, and nothing was applied.
      content:
        application/problem+json:
          schema:
            $ref: "#/components/schemas/Problem"
          example:
            status: 422
            code: idempotency_key_reused
            detail: "this Idempotency-Key was used for a different request: send a new one"
    CanvasNotFound:
      description: There is no such canvas.
      content:
        application/problem+json:
          schema:
            $ref: "#/components/schemas/Problem"
          example:
            status: 404
            code: canvas_not_found
            detail: 'there is no canvas "other": GET /v1/canvases lists them'
    Frozen:
      description: The canvas is frozen.
      content:
        application/problem+json:
          schema:
            $ref: "#/components/schemas/Problem"
          example:
            status: 409
            code: frozen
            detail: 'the canvas is frozen: wait for a moderator to open it'
    WouldLosePixels:
      description: The new size or palette cannot hold the picture, and nothing was applied.
      content:
        application/problem+json:
          schema:
            $ref: "#/components/schemas/Problem"
          example:
            status: 409
            code: would_lose_pixels
            detail: 'some pixels lie outside the new size, or have a colour that u2 cannot hold: fill them with colour 0 first'
    CoolingDown:
      description: The visitor or its address must wait.
      headers:
        Retry-After:
          description: Seconds to wait, rounded up.
          required: true
          schema: {type: integer}
      content:
        application/problem+json:
          schema:
            $ref: "#/components/schemas/Problem"
          example:
            status: 429
            code: cooling_down
            detail: 'your next pixel is due in 3200 ms'
            retry_after_ms: 3200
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
    OtherError:
      description: >-
        Any other error. A 503 carries `Retry-After` only if nothing was applied, and 507 means a
        full disk. In a cluster,
        `no_quorum` means that nothing was applied, and `outcome_unknown` that the write may or may
        not apply.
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
        | `check` | `type`, `offset`, `is`, `value` | the value; if the comparison is false, nothing in the request applies |
      required: [op]
      additionalProperties: false
      properties:
        op:
          $ref: "#/components/schemas/OpName"
        type:
          type: string
          description: "`i1` to `i64` (signed), or `u1` to `u63` (unsigned)."
          example: u4
          x-go-type-skip-optional-pointer: true
        offset:
          type: string
          description: |
            A bit, or `#n` for n times the type's width. The field must lie within bits 0 to
            2^63-1. A JSON number is taken too.
          example: "#12"
          x-go-type-skip-optional-pointer: true
        value:
          type: integer
          format: int64
          description: |
            The value to set, add or compare with. A decimal string is taken too, which JavaScript
            needs past 2^53.
          example: 1
        overflow:
          $ref: "#/components/schemas/Overflow"
        is:
          $ref: "#/components/schemas/Comparison"
    OpName:
      type: string
      enum: [get, set, incrby, overflow, check]
    Comparison:
      type: string
      description: How a field must stand to the `value`, so `ge` means field >= value.
      enum: [eq, ne, lt, le, gt, ge]
      x-go-type-skip-optional-pointer: true
    Overflow:
      type: string
      description: |
        What becomes of a value that does not fit: `wrap` (the initial mode) keeps its low bits,
        `sat` clamps it, and `fail` leaves the field alone and gives `null`. On a `set` or
        `incrby` it holds for that op alone.
      enum: [wrap, sat, fail]
      x-go-type-skip-optional-pointer: true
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
        ttl_ms:
          $ref: "#/components/schemas/TimeToLive"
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
    Step:
      type: object
      required: [key, ops]
      additionalProperties: false
      properties:
        key: {type: string, minLength: 1, maxLength: 32000, description: A plain string with no percent-encoding.}
        ops:
          type: array
          items:
            $ref: "#/components/schemas/Op"
        ttl_ms:
          $ref: "#/components/schemas/TimeToLive"
    BatchRequest:
      type: object
      required: [steps]
      additionalProperties: false
      properties:
        steps:
          type: array
          description: Up to 100,000 ops in all. A key may appear in several steps.
          maxItems: 10000
          items:
            $ref: "#/components/schemas/Step"
    BatchReply:
      type: object
      required: [steps]
      properties:
        steps:
          type: array
          items:
            $ref: "#/components/schemas/BitfieldReply"
    FieldsReply:
      type: object
      required: [values]
      properties:
        values:
          type: array
          items: {type: integer, format: int64}
        values_text:
          type: array
          description: The same list as decimal strings. Present if the type is wider than 53 bits.
          items: {type: string}
    Stats:
      type: object
      required: [count, sum, min, max]
      properties:
        count: {type: integer, format: int64, description: The number of fields.}
        count_text: {type: string, description: "`count` in decimal. Present if it is past 2^53-1."}
        sum: {type: string, description: "The exact sum in decimal, which may need more than 64 bits."}
        min: {type: integer, format: int64, description: 0 if there are no fields.}
        max: {type: integer, format: int64, description: 0 if there are no fields.}
        min_text: {type: string, description: The minimum in decimal. Present if the type is wider than 53 bits.}
        max_text: {type: string, description: The maximum in decimal. Present likewise.}
        histogram:
          type: array
          description: How many fields hold each value, from the type's minimum up. Present for types of up to 8 bits.
          items: {type: integer, format: int64}
        histogram_text:
          type: array
          description: The same list as decimal strings. Present if any element is past 2^53-1.
          items: {type: string}
    PositionPage:
      type: object
      required: [positions]
      properties:
        positions:
          type: array
          items: {type: integer, format: int64}
        positions_text:
          type: array
          description: The same list as decimal strings. Present if any element is past 2^53-1.
          items: {type: string}
        next: {type: integer, format: int64, description: The `start` of the next page. Absent on the last.}
        next_text: {type: string, description: "`next` in decimal. Present if it is past 2^53-1."}
    BitRange:
      type: object
      description: The bits from `start` to `end`, both included. `end` may not be less than `start`.
      required: [start, end]
      additionalProperties: false
      properties:
        start: {type: integer, format: int64, minimum: 0}
        end: {type: integer, format: int64, minimum: 0}
    PositionsRequest:
      type: object
      required: [bit]
      additionalProperties: false
      properties:
        bit:
          $ref: "#/components/schemas/Bit"
        positions:
          type: array
          description: In any order, and repeats do no harm.
          items: {type: integer, format: int64, minimum: 0}
        ranges:
          type: array
          items:
            $ref: "#/components/schemas/BitRange"
        ttl_ms:
          $ref: "#/components/schemas/TimeToLive"
    ClaimRequest:
      type: object
      additionalProperties: false
      properties:
        count: {type: integer, format: int64, minimum: 1, maximum: 100000, description: How many bits to claim; 1 if left out.}
        start: {type: integer, format: int64, minimum: 0, description: The first bit that may be claimed; 0 if left out.}
        end: {type: integer, format: int64, minimum: 0, description: The last bit that may be claimed; 2^63-1 if left out.}
        ttl_ms:
          $ref: "#/components/schemas/TimeToLive"
    ClaimReply:
      type: object
      required: [positions]
      properties:
        positions:
          type: array
          description: In rising order.
          items: {type: integer, format: int64}
        positions_text:
          type: array
          description: The same list as decimal strings. Present if any element is past 2^53-1.
          items: {type: string}
    IdFormat:
      type: string
      description: "`roaring` and `roaring64` are the portable formats of the Roaring libraries."
      enum: [lines, csv, json, roaring, roaring64]
    TimeToLive:
      type: integer
      format: int64
      minimum: 1
      maximum: 1000000000000000
      description: |
        Makes the key expire this many milliseconds after the write, in the same atomic step. It
        replaces any earlier expiry, and makes a write of a request whose ops only read.
        `bitfield_ro` and a query without `store` refuse it, and no reply has it.
    Expr:
      type: object
      description: |
        A set of bits, in one of five forms. An expression is up to 32 deep, with 1,024 keys,
        prefixes and ranges.

        - `key` alone: the set bits of that key.
        - `key`, `type`, `is` and `value`: each index whose field compares true, among the key's
          whole fields.
        - `prefix`: the bits that are set in any key with that prefix.
        - `range`: the bits of that range.
        - `op` and `args`: the operator's result. `shift` also takes `by`.
      x-go-type-skip-optional-pointer: true
      x-omitzero: true
      additionalProperties: false
      properties:
        key:
          type: string
          minLength: 1
          maxLength: 32000
          description: A plain string with no percent-encoding.
          x-go-type-skip-optional-pointer: true
        type:
          type: string
          description: "`i1` to `i64` (signed), or `u1` to `u63` (unsigned)."
          x-go-type-skip-optional-pointer: true
        is:
          $ref: "#/components/schemas/Comparison"
        value:
          type: integer
          format: int64
          description: What each field is compared with. It need not fit the type.
        prefix:
          type: string
          maxLength: 32000
          description: The start of the keys' names. An empty one matches every key.
        range:
          $ref: "#/components/schemas/BitRange"
        op:
          $ref: "#/components/schemas/Operator"
        args:
          type: array
          items:
            $ref: "#/components/schemas/Expr"
        by:
          type: integer
          format: int64
          description: What `shift` adds to each position. Those that leave 0 to 2^63-1 are dropped.
    FieldArray:
      type: object
      description: A key, read as an array of fields of one type.
      required: [key, type]
      additionalProperties: false
      properties:
        key: {type: string, minLength: 1, maxLength: 32000}
        type: {type: string, description: "`i1` to `i64` (signed), or `u1` to `u63` (unsigned)."}
    QueryRequest:
      type: object
      description: It has either `q` or `expr`.
      additionalProperties: false
      properties:
        q:
          type: string
          description: |
            The expression as text, such as `day:* AND u7(age) >= 18 AND NOT (churned OR "odd key")`.
            `NOT` binds tightest, then `AND`, `XOR` and `OR`. Comparisons are `=`, `!=`, `<`, `<=`,
            `>` and `>=`. There are also `range(5, 70)`, `shift(x, -3)`, and `one`, `diff`, `diff1`
            and `andor` with their arguments in brackets.
          x-go-type-skip-optional-pointer: true
        expr:
          $ref: "#/components/schemas/Expr"
        stats:
          $ref: "#/components/schemas/FieldArray"
        size:
          type: integer
          format: int64
          minimum: 0
          description: The number of bits that `not` spans; those of the longest key, comparison or range if left out.
        start:
          type: integer
          format: int64
          minimum: 0
          description: The first bit to list; 0 if left out. It needs `limit`.
        limit:
          type: integer
          format: int64
          minimum: 1
          maximum: 1000000
          description: Also list up to this many positions.
        store:
          type: string
          minLength: 1
          maxLength: 32000
          description: A key for the result to replace. A result of no length deletes it.
        ttl_ms:
          $ref: "#/components/schemas/TimeToLive"
    QueryReply:
      type: object
      required: [count]
      properties:
        count: {type: integer, format: int64, description: "The set bits of the whole result, whatever the page."}
        count_text: {type: string, description: "`count` in decimal. Present if it is past 2^53-1."}
        positions:
          type: array
          description: Present with a `limit`.
          items: {type: integer, format: int64}
        positions_text:
          type: array
          description: The same list as decimal strings. Present if any element is past 2^53-1.
          items: {type: string}
        next: {type: integer, format: int64, description: The `start` of the next page. Absent on the last.}
        next_text: {type: string, description: "`next` in decimal. Present if it is past 2^53-1."}
        stats:
          $ref: "#/components/schemas/Stats"
        missing:
          type: array
          description: The keys that the query names but that do not exist, each once. Present if there are any.
          items: {type: string}
        missing_prefixes:
          type: array
          description: Likewise, the prefixes that no key has.
          items: {type: string}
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
        ttl_ms:
          $ref: "#/components/schemas/TimeToLive"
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
        position_text: {type: string, description: "`position` in decimal. Present if it is past 2^53-1."}
    CountReply:
      type: object
      required: [count]
      properties:
        count: {type: integer, format: int64}
        count_text: {type: string, description: "`count` in decimal. Present if it is past 2^53-1."}
    LengthReply:
      type: object
      required: [length]
      properties:
        length: {type: integer, format: int64, description: In bytes.}
        length_text: {type: string, description: "`length` in decimal. Present if it is past 2^53-1."}
    Operator:
      type: string
      description: |
        `not` takes one key. `diff` (in the first key and no other), `diff1` (in another key but
        not the first) and `andor` (in the first and another) take at least two. `one` keeps the
        bits that are set in exactly one key. `shift` is for queries alone, and takes one argument.
      enum: [and, or, xor, not, diff, diff1, andor, one, shift]
      x-go-type-skip-optional-pointer: true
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
          items: {type: string, minLength: 1, maxLength: 32000}
        ttl_ms:
          $ref: "#/components/schemas/TimeToLive"
    KeyInfo:
      type: object
      required: [length, count, stored_bytes]
      properties:
        length: {type: integer, format: int64, description: The value's length in bytes.}
        length_text: {type: string, description: "`length` in decimal. Present if it is past 2^53-1."}
        count: {type: integer, format: int64, description: The number of set bits.}
        count_text: {type: string, description: "`count` in decimal. Present if it is past 2^53-1."}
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
          description: An integer or `null`, a status such as `OK`, bytes, or a list of these.
          x-go-type: json.RawMessage # a generated union reads null as 0
          # No two choices of an anyOf may have the same JSON type, or ogen refuses it.
          anyOf:
            - {type: integer, format: int64, nullable: true}
            - {type: string}
            - $ref: "#/components/schemas/Base64"
            - type: array
              items:
                anyOf:
                  - {type: integer, format: int64, nullable: true}
                  - {type: string}
                  - oneOf:
                      - $ref: "#/components/schemas/Base64"
                      - $ref: "#/components/schemas/CommandError"
                  - type: array
                    items:
                      anyOf:
                        - {type: integer, format: int64, nullable: true}
                        - {type: string}
                        - oneOf:
                            - $ref: "#/components/schemas/Base64"
                            - $ref: "#/components/schemas/CommandError"
                        - {type: array, items: {}}
        result_text: {type: string, description: "`result` in decimal. Present if it is one integer, and past 2^53-1."}
    CommandError:
      type: object
      description: An error within the result of a script or of several commands.
      required: [error]
      properties:
        error: {type: string}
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
        if asked for, and holds only `viewers`; the first one means that you have caught up. On a
        canvas, `settings` comes with it: if `version` is not yours, get the canvas and its board again.
      required: [type]
      properties:
        type:
          type: string
          enum: [change, reset, presence, settings]
        cursor: {type: string, description: Where to resume after a `change`.}
        length: {type: integer, format: int64, description: The value's length in bytes after a `change`.}
        length_text: {type: string, description: "`length` in decimal. Present if it is past 2^53-1."}
        patches:
          type: array
          items:
            $ref: "#/components/schemas/Patch"
        viewers: {type: integer, description: How many sockets are watching the key.}
        version: {type: string, description: The canvas's `version` in a `settings` message.}
    Patch:
      type: object
      required: [offset, data]
      properties:
        offset: {type: integer, format: int64, description: In bytes.}
        offset_text: {type: string, description: "`offset` in decimal. Present if it is past 2^53-1."}
        data: {type: string, format: byte, description: The bytes to store there.}
    Palette:
      type: array
      description: Colours as `#RRGGBB`. A pixel holds an index into this list, and starts as 0.
      minItems: 2
      maxItems: 256
      items: {type: string}
    CanvasRequest:
      type: object
      description: The other fields of a `Canvas` are taken and ignored, so that one can be sent back.
      required: [width, height, palette, cooldown_ms]
      properties:
        width: {type: integer, minimum: 1, maximum: 4096}
        height: {type: integer, minimum: 1, maximum: 4096}
        palette:
          $ref: "#/components/schemas/Palette"
        cooldown_ms:
          type: integer
          format: int64
          minimum: 0
          maximum: 31536000000
          description: The wait between one visitor's pixels.
        history_ms:
          type: integer
          format: int64
          minimum: 0
          maximum: 315360000000
          description: How long history is kept; 0 deletes it and keeps none. Seven days at first, and unchanged if left out.
        visitors_per_address:
          type: integer
          minimum: 1
          maximum: 1000000
          description: How many pixels one address may place per cooldown. 50 at first, and unchanged if left out.
    Canvas:
      type: object
      required:
        [name, width, height, palette, cooldown_ms, key, type, frozen, history_ms, visitors_per_address, unknown_color, version]
      properties:
        name: {type: string}
        width: {type: integer}
        height: {type: integer}
        palette:
          $ref: "#/components/schemas/Palette"
        cooldown_ms: {type: integer, format: int64}
        key: {type: string, description: The ordinary key that holds the pixels.}
        type: {type: string, description: "The narrowest of `u1` to `u8` that holds the palette."}
        frozen: {type: boolean}
        history_ms: {type: integer, format: int64}
        visitors_per_address: {type: integer}
        unknown_color: {type: string, description: The colour of a stored index that is outside the palette.}
        version: {type: string, description: Opaque. It changes whenever the settings do.}
    CanvasList:
      type: object
      required: [canvases]
      properties:
        canvases:
          type: array
          items:
            $ref: "#/components/schemas/Canvas"
    VisitorId:
      type: string
      description: Starts with `v` for a visitor's cookie, and with `n` for a network or a caller without a cookie.
      pattern: "^[vn][0-9a-f]{16}$"
    Visitor:
      type: object
      required: [id, role, cooldown_ms, banned, now]
      properties:
        id:
          $ref: "#/components/schemas/VisitorId"
        role:
          type: string
          enum: [visitor, reader, admin]
        cooldown_ms: {type: integer, format: int64, description: How long until you may place.}
        banned: {type: boolean}
        now: {type: integer, format: int64, description: The server's time.}
    Placement:
      type: object
      required: [x, "y", color]
      additionalProperties: false
      properties:
        x: {type: integer, minimum: 0}
        "y": {type: integer, minimum: 0}
        color: {type: integer, minimum: 0, description: An index into the palette.}
        name:
          type: string
          maxLength: 32
          description: A display name. Control and text-direction characters are refused.
    PlacementReply:
      type: object
      required: [cooldown_ms]
      properties:
        cooldown_ms: {type: integer, format: int64, description: How long until your next pixel.}
    Pixel:
      type: object
      required: [x, "y", color]
      properties:
        x: {type: integer}
        "y": {type: integer}
        color: {type: integer}
        placed:
          $ref: "#/components/schemas/Placed"
    Placed:
      type: object
      description: |
        The last change of a pixel's colour, absent if history has none. Moderation and writes
        straight to the key have only a `time`. Only the full token is told the `network`.
      required: [time]
      properties:
        time: {type: integer, format: int64}
        visitor:
          $ref: "#/components/schemas/VisitorId"
        name: {type: string, description: Plain text that the visitor chose. Escape it in HTML.}
        network:
          $ref: "#/components/schemas/VisitorId"
    HistorySpan:
      type: object
      required: [now]
      properties:
        first: {type: integer, format: int64, description: Every change from this time on is known. Absent without history.}
        last: {type: integer, format: int64, description: The time of the latest change. Absent likewise.}
        now: {type: integer, format: int64, description: The server's time.}
    FrozenRequest:
      type: object
      required: [frozen]
      additionalProperties: false
      properties:
        frozen: {type: boolean}
    Area:
      type: object
      required: [x, "y", width, height]
      additionalProperties: false
      properties:
        x: {type: integer, minimum: 0}
        "y": {type: integer, minimum: 0}
        width: {type: integer, minimum: 1}
        height: {type: integer, minimum: 1}
    FillRequest:
      type: object
      required: [x, "y", width, height, color]
      additionalProperties: false
      properties:
        x: {type: integer, minimum: 0}
        "y": {type: integer, minimum: 0}
        width: {type: integer, minimum: 1}
        height: {type: integer, minimum: 1}
        color: {type: integer, minimum: 0}
    RollbackRequest:
      type: object
      required: [time]
      additionalProperties: false
      properties:
        time:
          type: integer
          format: int64
          minimum: 0
          description: Unix milliseconds, or 0 for the start of the history. Any other time below 10^11 is refused.
        visitor:
          $ref: "#/components/schemas/VisitorId"
        area:
          $ref: "#/components/schemas/Area"
    ChangedReply:
      type: object
      required: [changed]
      properties:
        changed: {type: integer, format: int64}
        changed_text: {type: string, description: "`changed` in decimal. Present if it is past 2^53-1."}
    BanList:
      type: object
      required: [bans]
      properties:
        bans:
          type: array
          items:
            $ref: "#/components/schemas/Ban"
    Ban:
      type: object
      required: [id]
      properties:
        id:
          $ref: "#/components/schemas/VisitorId"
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
        retry_after_ms: {type: integer, format: int64, description: How long a cooldown has left.}
        value_text: {type: string, description: "What the field of a failed `check` held, in decimal."}
        column: {type: integer, description: "The place in a query's `q`, in characters from 1. Line breaks count too."}
    ErrorCode:
      type: string
      description: A stable name for the kind of error. Later versions may add names.
      enum:
        - banned
        - canvas_not_found
        - check_failed
        - cooling_down
        - corrupt
        - disk_full
        - forbidden
        - forbidden_host
        - forbidden_origin
        - frozen
        - idempotency_key_reused
        - internal
        - invalid_command
        - invalid_cursor
        - invalid_image
        - invalid_json
        - invalid_key
        - invalid_offset
        - invalid_op
        - invalid_overflow
        - invalid_query
        - invalid_request
        - invalid_type
        - invalid_value
        - key_not_found
        - method_not_allowed
        - missing_field
        - no_quorum
        - not_found
        - outcome_unknown
        - overloaded
        - precondition_failed
        - range_not_satisfiable
        - repeated_field
        - too_few_bits
        - too_large
        - too_many_guesses
        - too_many_sockets
        - unauthorized
        - unavailable
        - unknown_field
        - unsupported_encoding
        - would_lose_pixels
