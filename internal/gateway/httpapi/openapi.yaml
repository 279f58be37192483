openapi: 3.0.3
info:
  title: ElfStore
  version: "1"
  description: |
    The client API of any fog. A name in a path is one percent-encoded segment, so `/` is `%2F`.
    The segment `-` takes its name from the query parameter of the same name, which is how a
    browser reaches a stream or block called `.` or `..`. Other unknown parameters are refused.
security: [{token: []}, {}]
paths:
  /healthz:
    get:
      summary: Whether the process is serving
      security: []
      responses: {"200": {$ref: "#/components/responses/Done"}, default: {$ref: "#/components/responses/Error"}}
  /readyz:
    get:
      summary: Whether the fog should get requests
      security: []
      responses: {"200": {$ref: "#/components/responses/Done"}, default: {$ref: "#/components/responses/Error"}}
  /metrics:
    get:
      summary: This fog's metrics, for Prometheus
      responses:
        "200": {description: The text exposition format, content: {text/plain: {}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/openapi.yaml:
    get:
      summary: This file
      security: []
      responses:
        "200": {description: OpenAPI 3.0, content: {application/yaml: {}}}
        default: {$ref: "#/components/responses/Error"}

  /v1/streams:
    get:
      summary: List streams, or find them by label
      parameters:
        - $ref: "#/components/parameters/where"
        - $ref: "#/components/parameters/fresh"
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/cursor"
      responses:
        "200":
          description: A page of streams
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Page"
                  - properties: {items: {type: array, items: {$ref: "#/components/schemas/Stream"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/streams/{stream}:
    parameters: [{$ref: "#/components/parameters/stream"}]
    put:
      summary: Create a stream; again with the same settings succeeds
      parameters: [{$ref: "#/components/parameters/Idempotency-Key"}]
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/NewStream"}}}}
      responses: {"200": {$ref: "#/components/responses/Stream"}, default: {$ref: "#/components/responses/Error"}}
    get:
      summary: Describe a stream
      parameters: [{name: latest, in: query, description: Pass over the fog's cache, schema: {type: boolean}}]
      responses: {"200": {$ref: "#/components/responses/Stream"}, default: {$ref: "#/components/responses/Error"}}
    patch:
      summary: Change a stream's metadata or retention
      parameters: [{$ref: "#/components/parameters/Idempotency-Key"}]
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/StreamUpdate"}}}}
      responses: {"200": {$ref: "#/components/responses/Stream"}, default: {$ref: "#/components/responses/Error"}}
    delete:
      summary: Delete a stream and all its blocks, for good
      parameters: [{name: if_empty, in: query, description: Conflict if it has a block, schema: {type: boolean}}]
      responses: {"200": {$ref: "#/components/responses/Done"}, default: {$ref: "#/components/responses/Error"}}

  /v1/blocks:
    get:
      summary: Find blocks in every stream
      parameters:
        - $ref: "#/components/parameters/where"
        - {name: stream, in: query, description: Only this stream, schema: {type: string}}
        - {name: id, in: query, description: Only blocks with this id, schema: {type: string}}
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
        - $ref: "#/components/parameters/fresh"
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/cursor"
      responses: {"200": {$ref: "#/components/responses/Blocks"}, default: {$ref: "#/components/responses/Error"}}
  /v1/streams/{stream}/blocks:
    parameters: [{$ref: "#/components/parameters/stream"}]
    get:
      summary: List a stream's blocks in sequence order
      parameters:
        - $ref: "#/components/parameters/where"
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
        - $ref: "#/components/parameters/after"
        - $ref: "#/components/parameters/checkpoint"
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/cursor"
      responses: {"200": {$ref: "#/components/responses/Blocks"}, default: {$ref: "#/components/responses/Error"}}
    post:
      summary: Store a block under a generated id
      parameters:
        - $ref: "#/components/parameters/label"
        - $ref: "#/components/parameters/attribute"
        - $ref: "#/components/parameters/time"
        - $ref: "#/components/parameters/end"
        - $ref: "#/components/parameters/lease"
        - $ref: "#/components/parameters/Idempotency-Key"
      requestBody: {$ref: "#/components/requestBodies/Bytes"}
      responses: {"200": {$ref: "#/components/responses/StoredBlock"}, default: {$ref: "#/components/responses/Error"}}
  /v1/streams/{stream}/blocks/{id}:
    parameters: [{$ref: "#/components/parameters/stream"}, {$ref: "#/components/parameters/id"}]
    put:
      summary: Store, update or replace a block
      parameters:
        - $ref: "#/components/parameters/label"
        - $ref: "#/components/parameters/attribute"
        - $ref: "#/components/parameters/time"
        - $ref: "#/components/parameters/end"
        - $ref: "#/components/parameters/lease"
        - {name: edge, in: query, description: "Gets the first replica if it can, as in a plan", schema: {type: string}}
        - name: mode
          in: query
          description: |
            `new` conflicts with other bytes under the id. `update` needs the block, and keeps its labels
            and time. `replace` creates or overwrites. The default is `new`, or `update` if a version is tested.
          schema: {type: string, enum: [new, update, replace]}
        - $ref: "#/components/parameters/if_version"
        - $ref: "#/components/parameters/If-Match"
        - $ref: "#/components/parameters/If-None-Match"
        - $ref: "#/components/parameters/Idempotency-Key"
      requestBody: {$ref: "#/components/requestBodies/Bytes"}
      responses: {"200": {$ref: "#/components/responses/StoredBlock"}, default: {$ref: "#/components/responses/Error"}}
    get:
      summary: Read a block, or one range of it
      parameters:
        - $ref: "#/components/parameters/any_version"
        - $ref: "#/components/parameters/checkpoint"
        - {name: Range, in: header, schema: {type: string}, example: bytes=0-1023}
        - {name: If-Range, in: header, schema: {type: string}}
        - $ref: "#/components/parameters/If-Match"
        - $ref: "#/components/parameters/If-None-Match"
      responses:
        "200": {$ref: "#/components/responses/Bytes"}
        "206": {$ref: "#/components/responses/Bytes"}
        "304": {description: The block still has that ETag}
        default: {$ref: "#/components/responses/Error"}
    head:
      summary: The headers of a read
      parameters: [{$ref: "#/components/parameters/any_version"}, {$ref: "#/components/parameters/checkpoint"}]
      responses: {"200": {$ref: "#/components/responses/Bytes"}, default: {$ref: "#/components/responses/Error"}}
    delete:
      summary: Delete a block for good
      parameters:
        - $ref: "#/components/parameters/lease"
        - $ref: "#/components/parameters/if_version"
        - $ref: "#/components/parameters/If-Match"
        - $ref: "#/components/parameters/Idempotency-Key"
      responses: {"200": {$ref: "#/components/responses/Done"}, default: {$ref: "#/components/responses/Error"}}
  /v1/streams/{stream}/blocks/{id}/stat:
    parameters: [{$ref: "#/components/parameters/stream"}, {$ref: "#/components/parameters/id"}]
    get:
      summary: Describe a block and its replicas
      parameters: [{name: hash, in: query, description: Read a composed block to learn its sha256, schema: {type: boolean}}]
      responses: {"200": {$ref: "#/components/responses/StoredBlock"}, default: {$ref: "#/components/responses/Error"}}
  /v1/streams/{stream}/tail:
    parameters: [{$ref: "#/components/parameters/stream"}]
    get:
      summary: Follow a stream, as server-sent events
      parameters:
        - $ref: "#/components/parameters/after"
        - {name: stream_id, in: query, description: The id that the stream must still have, schema: {type: string}}
        - {name: follow, in: query, description: Wait at the head for more, schema: {type: boolean, default: true}}
        - {name: Last-Event-ID, in: header, description: Takes the place of after and stream_id, schema: {type: string}}
      responses:
        "200":
          description: Events named `block` (a Block), and last `end` or `failure` (an Error)
          content: {text/event-stream: {}}
        default: {$ref: "#/components/responses/Error"}

  /v1/streams/{stream}/entries:
    parameters: [{$ref: "#/components/parameters/stream"}]
    get:
      summary: Browse blocks by id, as directories
      parameters:
        - {name: prefix, in: query, schema: {type: string}}
        - {name: delimiter, in: query, description: Ids that agree up to it become one entry, schema: {type: string}}
        - {name: parts, in: query, description: List the staged parts instead, schema: {type: boolean}}
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/cursor"
      responses:
        "200":
          description: A page of entries
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Page"
                  - properties: {items: {type: array, items: {$ref: "#/components/schemas/Entry"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/streams/{stream}/parts/{id}:
    parameters: [{$ref: "#/components/parameters/stream"}, {$ref: "#/components/parameters/id"}]
    put:
      summary: Stage a part, which no search shows, to compose blocks from
      parameters:
        - {name: life, in: query, description: How long it waits to be used, schema: {type: string, default: 7d}}
        - $ref: "#/components/parameters/label"
        - $ref: "#/components/parameters/attribute"
        - $ref: "#/components/parameters/lease"
      requestBody: {$ref: "#/components/requestBodies/Bytes"}
      responses: {"200": {$ref: "#/components/responses/StoredBlock"}, default: {$ref: "#/components/responses/Error"}}
  /v1/streams/{stream}/edits:
    parameters: [{$ref: "#/components/parameters/stream"}]
    post:
      summary: Copy, rename, join, cut or delete blocks, all or none
      parameters: [{$ref: "#/components/parameters/lease"}, {$ref: "#/components/parameters/Idempotency-Key"}]
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/Edit"}}}}
      responses: {"200": {$ref: "#/components/responses/Blocks"}, default: {$ref: "#/components/responses/Error"}}

  /v1/streams/{stream}/rows:
    parameters: [{$ref: "#/components/parameters/stream"}]
    post:
      summary: Ingest a table, creating the stream if need be; again adds only new rows
      parameters:
        - {name: window, in: query, description: The time that one block spans, schema: {type: string, default: 1h}}
        - $ref: "#/components/parameters/label"
        - {name: time_column, in: query, schema: {type: string}}
        - {name: date_order, in: query, schema: {type: string, enum: [dmy, mdy, ymd]}}
        - {name: zone, in: query, description: The zone of times that name none, schema: {type: string, default: UTC}}
        - {name: epoch, in: query, description: What a numeric time counts, schema: {type: string, enum: [s, ms, us, ns, excel]}}
        - {name: decimal, in: query, schema: {type: string, enum: [point, comma]}}
        - {name: encoding, in: query, description: A code page such as windows-1251, schema: {type: string}}
        - {name: skip_bad, in: query, description: Count bad rows and go on, schema: {type: boolean}}
      requestBody:
        description: CSV, TSV or JSON Lines, perhaps gzipped, up to 256 MiB
        content: {"*/*": {schema: {type: string, format: binary}}}
      responses:
        "200": {description: What was added, content: {application/json: {schema: {$ref: "#/components/schemas/Ingested"}}}}
        default: {$ref: "#/components/responses/Error"}
    get:
      summary: Export the ingested rows of a time range
      parameters:
        - $ref: "#/components/parameters/where"
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
        - {name: format, in: query, schema: {type: string, enum: [csv, jsonl], default: csv}}
        - {name: raw, in: query, description: Leave text that looks like a formula as it is, schema: {type: boolean}}
      responses:
        "200": {description: The rows, content: {text/csv: {}, application/x-ndjson: {}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/streams/{stream}/series:
    parameters: [{$ref: "#/components/parameters/stream"}]
    get:
      summary: A numeric column and the blocks' times, reduced for a plot
      parameters:
        - {name: column, in: query, description: By default the first numeric one, schema: {type: string}}
        - {name: steps, in: query, description: How many equal steps the range has, schema: {type: integer, minimum: 1, maximum: 2000, default: 500}}
        - $ref: "#/components/parameters/where"
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
        - $ref: "#/components/parameters/after"
        - {name: through, in: query, description: Leave out the blocks with a higher sequence number, schema: {type: integer, minimum: 1}}
      responses:
        "200": {description: The series, content: {application/json: {schema: {$ref: "#/components/schemas/Series"}}}}
        default: {$ref: "#/components/responses/Error"}

  /v1/streams/{stream}/leases:
    parameters: [{$ref: "#/components/parameters/stream"}]
    post:
      summary: Take the stream's lease
      parameters: [{$ref: "#/components/parameters/for"}]
      responses: {"200": {$ref: "#/components/responses/Lease"}, default: {$ref: "#/components/responses/Error"}}
  /v1/streams/{stream}/leases/{key}:
    parameters: [{$ref: "#/components/parameters/stream"}, {name: key, in: path, required: true, schema: {type: string}}]
    put:
      summary: Renew a lease
      parameters: [{$ref: "#/components/parameters/for"}]
      responses: {"200": {$ref: "#/components/responses/Lease"}, default: {$ref: "#/components/responses/Error"}}
    delete:
      summary: Release a lease
      responses: {"200": {$ref: "#/components/responses/Lease"}, default: {$ref: "#/components/responses/Error"}}
  /v1/streams/{stream}/checkpoints:
    parameters: [{$ref: "#/components/parameters/stream"}]
    get:
      summary: List a stream's checkpoints, oldest first, in one page
      responses:
        "200":
          description: The checkpoints
          content:
            application/json:
              schema: {allOf: [{$ref: "#/components/schemas/Page"}, {properties: {items: {type: array, items: {$ref: "#/components/schemas/Checkpoint"}}}}]}
        default: {$ref: "#/components/responses/Error"}
    post:
      summary: Make a checkpoint, named after the time
      parameters: [{$ref: "#/components/parameters/Idempotency-Key"}]
      responses: {"200": {$ref: "#/components/responses/Checkpoint"}, default: {$ref: "#/components/responses/Error"}}
  /v1/streams/{stream}/checkpoints/{name}:
    parameters: [{$ref: "#/components/parameters/stream"}, {name: name, in: path, required: true, schema: {type: string}}]
    put:
      summary: Make a checkpoint under a name that is not taken
      parameters: [{$ref: "#/components/parameters/Idempotency-Key"}]
      responses: {"200": {$ref: "#/components/responses/Checkpoint"}, default: {$ref: "#/components/responses/Error"}}
    delete:
      summary: Delete a checkpoint
      parameters: [{$ref: "#/components/parameters/Idempotency-Key"}]
      responses: {"200": {$ref: "#/components/responses/Done"}, default: {$ref: "#/components/responses/Error"}}
  /v1/streams/{stream}/checkpoints/{name}/restore:
    parameters: [{$ref: "#/components/parameters/stream"}, {name: name, in: path, required: true, schema: {type: string}}]
    post:
      summary: Put the stream back as the checkpoint holds it, and answer when that is done
      parameters: [{$ref: "#/components/parameters/lease"}, {$ref: "#/components/parameters/Idempotency-Key"}]
      responses: {"200": {$ref: "#/components/responses/Checkpoint"}, default: {$ref: "#/components/responses/Error"}}
  /v1/streams/{stream}/audit:
    parameters: [{$ref: "#/components/parameters/stream"}]
    get:
      summary: Which client wrote under which lease, oldest first
      parameters: [{$ref: "#/components/parameters/limit"}, {$ref: "#/components/parameters/cursor"}]
      responses:
        "200":
          description: A page of entries
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Page"
                  - properties: {items: {type: array, items: {$ref: "#/components/schemas/AuditEntry"}}}
        default: {$ref: "#/components/responses/Error"}

  /v1/streams/{stream}/jobs:
    parameters: [{$ref: "#/components/parameters/stream"}]
    post:
      summary: Compute over blocks, on the edges that hold them
      description: Closing the connection cancels the job. A read token is enough.
      parameters:
        - {name: function, in: query, required: true, schema: {type: string, enum: [count, wc, grep, aggregate, wasm]}}
        - {name: pattern, in: query, description: For grep, schema: {type: string}}
        - {name: column, in: query, description: For aggregate, schema: {type: string}}
        - {name: group_by, in: query, description: For aggregate, schema: {type: string}}
        - {name: time_limit, in: query, description: Of one call of a module, schema: {type: string}, example: 30s}
        - {name: watch, in: query, description: Send the result again whenever the blocks change, schema: {type: boolean}}
        - $ref: "#/components/parameters/where"
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
        - $ref: "#/components/parameters/beta"
        - $ref: "#/components/parameters/onTag"
      requestBody: {description: "For wasm, the module", content: {application/wasm: {}}}
      responses:
        "200":
          description: The result; with watch, one a line, and last an Error if the job fails
          content:
            application/json: {schema: {$ref: "#/components/schemas/JobResult"}}
            application/x-ndjson: {schema: {$ref: "#/components/schemas/JobResult"}}
        default: {$ref: "#/components/responses/Error"}
  /v1/streams/{stream}/plan:
    parameters: [{$ref: "#/components/parameters/stream"}]
    get:
      summary: How to share data among edges so that it is stored soonest
      parameters:
        - {name: size, in: query, required: true, schema: {type: string}, example: 500MB}
        - {name: function, in: query, description: Of a job that will follow at once, schema: {type: string}}
        - $ref: "#/components/parameters/beta"
        - $ref: "#/components/parameters/onTag"
      responses:
        "200": {description: The plan, content: {application/json: {schema: {$ref: "#/components/schemas/JobPlan"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/jobs:
    get:
      summary: This fog's running and recent jobs, the newest first
      responses:
        "200":
          description: One page with all of them
          content: {application/json: {schema: {properties: {items: {type: array, items: {$ref: "#/components/schemas/Job"}}}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/jobs/{job}:
    delete:
      summary: Cancel a job
      parameters: [{name: job, in: path, required: true, schema: {type: string}}]
      responses: {"200": {$ref: "#/components/responses/Done"}, default: {$ref: "#/components/responses/Error"}}
  /v1/status:
    get:
      summary: Every fog and edge, and whether the data is safe
      responses:
        "200": {description: The status, content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/scrub:
    post:
      summary: Check every replica, and replace the damaged
      parameters: [{name: wait, in: query, description: "Answer at the end, with the counts", schema: {type: boolean}}]
      responses:
        "200": {description: The counts, content: {application/json: {schema: {$ref: "#/components/schemas/Scrub"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/recover:
    post:
      summary: Rebuild lost catalogs from the edges' files
      parameters: [{name: force, in: query, description: Fogs that cannot be reached are gone for good, schema: {type: boolean}}]
      responses:
        "200": {description: What was rebuilt, content: {application/json: {schema: {$ref: "#/components/schemas/Recovery"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/nodes/{node}/drain:
    parameters: [{$ref: "#/components/parameters/node"}]
    post:
      summary: Move a node's data elsewhere; repeat to follow the progress
      responses: {"200": {$ref: "#/components/responses/Node"}, default: {$ref: "#/components/responses/Error"}}
  /v1/nodes/{node}/resume:
    parameters: [{$ref: "#/components/parameters/node"}]
    post:
      summary: End a drain
      responses: {"200": {$ref: "#/components/responses/Node"}, default: {$ref: "#/components/responses/Error"}}
  /v1/nodes/{node}:
    parameters: [{$ref: "#/components/parameters/node"}]
    delete:
      summary: Remove a node for good; repeat until its state is removed
      parameters: [{name: force, in: query, description: Even if that leaves blocks with no copy, schema: {type: boolean}}]
      responses: {"200": {$ref: "#/components/responses/Node"}, default: {$ref: "#/components/responses/Error"}}

  /v1/whoami:
    get:
      summary: What the caller may do
      responses:
        "200": {description: Its rights, content: {application/json: {schema: {$ref: "#/components/schemas/Identity"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/tokens:
    get:
      summary: The tokens in force, without their secrets
      responses:
        "200":
          description: All of them, in one page
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Page"
                  - properties: {items: {type: array, items: {$ref: "#/components/schemas/Token"}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      summary: Make a token
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/Grant"}}}}
      responses:
        "200": {description: "Its secrets, shown once", content: {application/json: {schema: {$ref: "#/components/schemas/Credentials"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/tokens/{token}:
    parameters: [{name: token, in: path, required: true, description: The token's id, schema: {type: string}}]
    delete:
      summary: Revoke a token
      responses: {"200": {$ref: "#/components/responses/Done"}, default: {$ref: "#/components/responses/Error"}}

  /v1/profiles:
    get:
      summary: The named policies
      responses:
        "200":
          description: All of them, in one page
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Page"
                  - properties: {items: {type: array, items: {$ref: "#/components/schemas/Profile"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/policy/check:
    get:
      summary: Ask every edge that is up for copies that a policy forbids; needs an admin token
      responses:
        "200": {description: The report, content: {application/json: {schema: {$ref: "#/components/schemas/PolicyReport"}}}}
        default: {$ref: "#/components/responses/Error"}

  /v1/placement/perform:
    parameters: [{$ref: "#/components/parameters/cluster"}]
    post:
      summary: Place another store's application; stateless with node_state, else on the stored cluster
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/PlacementRequest"}}}}
      responses: {"200": {$ref: "#/components/responses/Outcome"}, default: {$ref: "#/components/responses/Error"}}
    get:
      summary: The same on the stored cluster, which it changes
      parameters:
        - {name: application, in: query, required: true, schema: {type: string}}
        - {name: operation, in: query, required: true, schema: {$ref: "#/components/schemas/Operation"}}
        - {name: size, in: query, schema: {type: integer, format: int64}}
        - {name: replicas, in: query, schema: {type: integer}}
        - {name: hardware, in: query, schema: {type: string}}
        - {name: conflict, in: query, schema: {$ref: "#/components/schemas/Names"}}
        - {name: isolated, in: query, schema: {type: boolean}}
        - {name: stay, in: query, schema: {type: boolean}, description: Keeps Remove_Application from moving others}
      responses: {"200": {$ref: "#/components/responses/Outcome"}, default: {$ref: "#/components/responses/Error"}}
  /perform:
    parameters: [{$ref: "#/components/parameters/cluster"}]
    post:
      summary: POST /v1/placement/perform, at the CATER paper's path
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/PlacementRequest"}}}}
      responses: {"200": {$ref: "#/components/responses/Outcome"}, default: {$ref: "#/components/responses/Error"}}
  /v1/placement/state:
    parameters: [{$ref: "#/components/parameters/cluster"}]
    get:
      summary: The stored cluster
      responses: {"200": {$ref: "#/components/responses/Cluster"}, default: {$ref: "#/components/responses/Error"}}
    put:
      summary: Store a cluster, in place of any before
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Cluster"}}}}
      responses: {"200": {$ref: "#/components/responses/Cluster"}, default: {$ref: "#/components/responses/Error"}}

components:
  securitySchemes:
    token: {type: http, scheme: bearer, description: Needed only by a secured fog}
  parameters:
    cluster: {name: cluster, in: query, description: Which stored cluster, schema: {type: string, default: default}}
    stream: {name: stream, in: path, required: true, schema: {type: string}}
    id: {name: id, in: path, required: true, schema: {type: string}}
    node: {name: node, in: path, required: true, schema: {type: string}}
    where:
      name: where
      in: query
      description: A label as `site=north`, or for blocks a comparison as `max.value>105`. A repeated name matches any of its values.
      schema: {type: array, items: {type: string}}
    label: {name: label, in: query, description: As `site=north`, schema: {type: array, items: {type: string}}}
    attribute: {name: attribute, in: query, description: "As `name=value`; kept, but not searched", schema: {type: array, items: {type: string}}}
    from: {name: from, in: query, description: "Inclusive: RFC 3339, a date, or an age such as 2h", schema: {type: string}}
    to: {name: to, in: query, description: Exclusive, schema: {type: string}}
    time: {name: time, in: query, description: When the block's data starts; by default the commit, schema: {type: string}}
    end: {name: end, in: query, description: Inclusive; by default the time, schema: {type: string}}
    after: {name: after, in: query, description: Start after this sequence number, schema: {type: integer, minimum: 0}}
    fresh: {name: fresh, in: query, description: "Ask every catalog, so as to miss nothing just stored", schema: {type: boolean}}
    limit: {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
    cursor: {name: cursor, in: query, description: From the previous page of the same query, schema: {type: string}}
    lease: {name: lease, in: query, description: The key of a lease to write under, schema: {type: string}}
    for: {name: for, in: query, description: How long to hold the lease, schema: {type: string}, example: 100s}
    if_version: {name: if_version, in: query, description: The version that the block must have, schema: {type: integer, minimum: 1}}
    any_version: {name: any_version, in: query, description: Accept this site's copy while it is cut off, schema: {type: boolean}}
    checkpoint: {name: checkpoint, in: query, description: Read the stream as this checkpoint holds it, schema: {type: string}}
    beta: {name: beta, in: query, description: The most edges to use, schema: {type: integer, minimum: 1}}
    onTag: {name: "on", in: query, description: "A tag that the edges must have, as `cpu=arm64`", schema: {type: array, items: {type: string}}}
    If-Match: {name: If-Match, in: header, schema: {type: string}}
    If-None-Match: {name: If-None-Match, in: header, schema: {type: string}}
    Idempotency-Key:
      name: Idempotency-Key
      in: header
      description: For 24 hours, a repeat with the same key is applied once and gets the first answer
      schema: {type: string}
  requestBodies:
    Bytes:
      description: The block, up to 1 GiB
      content: {"*/*": {schema: {type: string, format: binary}}}
  responses:
    Checkpoint: {description: The checkpoint, content: {application/json: {schema: {$ref: "#/components/schemas/Checkpoint"}}}}
    Cluster: {description: The cluster, content: {application/json: {schema: {$ref: "#/components/schemas/Cluster"}}}}
    Outcome: {description: The cluster afterwards, content: {application/json: {schema: {$ref: "#/components/schemas/Outcome"}}}}
    Error: {description: A failure, content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}}
    Done: {description: It is so, content: {application/json: {schema: {type: object}}}}
    Stream: {description: The stream, content: {application/json: {schema: {$ref: "#/components/schemas/Stream"}}}}
    StoredBlock: {description: The block, content: {application/json: {schema: {$ref: "#/components/schemas/StoredBlock"}}}}
    Lease: {description: The lease, content: {application/json: {schema: {$ref: "#/components/schemas/Lease"}}}}
    Node: {description: The progress, content: {application/json: {schema: {$ref: "#/components/schemas/Node"}}}}
    Blocks:
      description: A page of blocks
      content:
        application/json:
          schema:
            allOf:
              - $ref: "#/components/schemas/Page"
              - properties: {items: {type: array, items: {$ref: "#/components/schemas/Block"}}}
    Bytes:
      description: The stored bytes
      headers:
        ETag: {schema: {type: string}}
        Elf-Seq: {schema: {type: integer}}
        Elf-Version: {schema: {type: integer}}
        Elf-Sha256: {description: Of the whole block, schema: {type: string}}
      content: {application/octet-stream: {}}
  schemas:
    JobResult:
      properties:
        items:
          description: "By function: {rows}, {lines, words, bytes}, {line}, {group, count, sum, min, max, mean} or {output, output_base64}"
          type: array
          items: {type: object}
        blocks: {type: integer}
        skipped: {type: integer, description: Rows that could not be used}
        problems: {type: array, items: {type: string}}
        plan: {$ref: "#/components/schemas/JobPlan"}
    JobPlan:
      properties:
        predicted_seconds: {type: number}
        actual_seconds: {type: number}
        moved_bytes: {type: integer}
        result_bytes: {type: integer}
        reused_bytes: {type: integer}
        edges:
          type: array
          items:
            properties:
              edge: {type: string}
              fog: {type: string}
              storage_rate: {type: number, description: Bytes a second}
              network_rate: {type: number}
              compute_rate: {type: number}
              load: {type: number}
              planned_bytes: {type: integer}
              done_bytes: {type: integer}
              moved_bytes: {type: integer}
              predicted_seconds: {type: number}
              actual_seconds: {type: number}
    Job:
      properties:
        id: {type: string}
        function: {type: string}
        stream: {type: string}
        state: {type: string, enum: [running, watching, done, cancelled, failed]}
        error: {type: string}
        started: {type: string, format: date-time}
        elapsed_seconds: {type: number}
        done_bytes: {type: integer}
        total_bytes: {type: integer}
    Pairs: {type: object, additionalProperties: {type: string}}
    Names: {type: array, items: {type: string}}
    Error:
      type: object
      properties:
        error: {type: string, description: The cause and the next step}
        kind: {type: string, enum: [invalid, denied, not_found, conflict, unavailable, internal]}
        reason: {type: string, enum: [token, no_stream, no_checkpoint, restoring, exists, stale_version, lease, expired, target_unmet, no_space, partial, corrupt]}
    Page:
      type: object
      properties:
        items: {type: array, items: {}}
        cursor: {type: string, description: Empty on the last page}
        partial: {type: string, description: Present if a catalog that might match did not answer}
        explain: {type: object, properties: {fogs: {type: integer}, fogs_asked: {type: integer}, hops: {type: integer}}}
    Policy:
      type: object
      properties:
        tenant: {type: string}
        require: {$ref: "#/components/schemas/Names"}
        avoid_tenants: {$ref: "#/components/schemas/Names"}
        isolated: {type: boolean}
        reserve: {type: integer, format: int64}
        prefer: {$ref: "#/components/schemas/Names"}
        near: {type: string}
        site: {type: string}
        strategy: {type: string, enum: [balanced, pack, fastest]}
        profile: {type: string}
    Profile:
      allOf:
        - $ref: "#/components/schemas/Policy"
        - properties: {name: {type: string}, prefixes: {$ref: "#/components/schemas/Names"}}
    PolicyReport:
      type: object
      properties:
        streams: {type: integer, description: That have a policy}
        violations: {type: integer}
        breaches:
          type: array
          description: The first thousand
          items: {properties: {stream: {type: string}, edge: {type: string}, constraint: {type: string}, replicas: {type: integer}}}
        unreached: {$ref: "#/components/schemas/Names"}
    Operation: {type: string, enum: [Add_Application, Remove_Application, Add_Constraint, Remove_Constraint]}
    Needs:
      type: object
      properties:
        size: {type: integer, format: int64}
        replicas: {type: integer}
        hardware: {type: string}
        require: {$ref: "#/components/schemas/Pairs"}
        conflicts: {$ref: "#/components/schemas/Names"}
        isolated: {type: boolean}
    Cluster:
      type: object
      properties:
        applications: {type: object, additionalProperties: {$ref: "#/components/schemas/Needs"}}
        node_state:
          type: object
          additionalProperties:
            type: object
            properties:
              total_space: {type: integer, format: int64}
              available: {type: integer, format: int64}
              hardware: {type: string}
              tags: {$ref: "#/components/schemas/Pairs"}
              apps: {$ref: "#/components/schemas/Names"}
    PlacementRequest:
      allOf:
        - $ref: "#/components/schemas/Needs"
        - $ref: "#/components/schemas/Cluster"
        - required: [application, operation]
          properties: {application: {type: string}, operation: {$ref: "#/components/schemas/Operation"}, stay: {type: boolean}}
    Outcome:
      allOf:
        - $ref: "#/components/schemas/Cluster"
        - properties: {nodes: {$ref: "#/components/schemas/Names"}, active_nodes: {type: integer}, moves: {type: integer}}
    NewStream:
      type: object
      properties:
        reliability: {type: number, default: 0.99}
        min_replicas: {type: integer, default: 2}
        max_replicas: {type: integer, default: 5}
        allow_degraded: {type: boolean}
        strict_leases: {type: boolean}
        max_age_seconds: {type: number}
        max_bytes: {type: integer, format: int64}
        checkpoint_every_seconds: {type: number, description: 0 for no schedule}
        checkpoint_keep: {type: integer, description: "How many scheduled checkpoints to keep; 0 for 24"}
        labels: {$ref: "#/components/schemas/Pairs"}
        meta: {$ref: "#/components/schemas/Pairs"}
        policy: {$ref: "#/components/schemas/Policy"}
    StreamUpdate:
      type: object
      properties:
        meta: {type: object, description: Merged in; null removes a key, additionalProperties: {type: string, nullable: true}}
        if_version: {type: integer, description: Needed with meta}
        max_age_seconds: {type: number}
        max_bytes: {type: integer, format: int64}
        checkpoint_every_seconds: {type: number, description: 0 for no schedule}
        checkpoint_keep: {type: integer, description: "How many scheduled checkpoints to keep; 0 for 24"}
        policy: {$ref: "#/components/schemas/Policy"}
        clear: {type: array, description: "Terms to take out of the policy first, as for elfctl stream update --clear", items: {type: string}}
    Stream:
      allOf:
        - $ref: "#/components/schemas/NewStream"
        - properties:
            name: {type: string}
            stream_id: {type: string}
            owner: {type: string}
            version: {type: integer}
            blocks: {type: integer}
            bytes: {type: integer, format: int64}
            time: {type: string, format: date-time, nullable: true}
            end: {type: string, format: date-time, nullable: true}
            first_seq: {type: integer, format: int64}
            last_seq: {type: integer, format: int64}
            restoring: {type: string, description: The checkpoint that it is being put back to}
            lease:
              description: Present in the answer to a GET while a lease is active
              properties: {client: {type: string}, seconds: {type: number, description: That are left}}
    Block:
      type: object
      properties:
        stream: {type: string}
        stream_id: {type: string}
        id: {type: string}
        seq: {type: integer, format: int64}
        version: {type: integer}
        size: {type: integer, format: int64}
        sha256: {type: string, description: May be empty if the block was composed}
        attributes: {$ref: "#/components/schemas/Pairs"}
        modified: {type: string, format: date-time}
        time: {type: string, format: date-time}
        end: {type: string, format: date-time}
        labels: {$ref: "#/components/schemas/Pairs"}
    StoredBlock:
      allOf:
        - $ref: "#/components/schemas/Block"
        - properties:
            reliability: {type: number}
            degraded: {type: boolean}
            owner: {type: string, description: The fog whose site orders writes to the block}
            owner_epoch: {type: integer}
            cached:
              type: array
              description: Cache copies at this fog's site, if there are any
              items: {type: object, properties: {edge: {type: string}, fog: {type: string}, reliability: {type: number}}}
            replicas:
              type: array
              items: {type: object, properties: {edge: {type: string}, fog: {type: string}, reliability: {type: number}}}
    Entry:
      type: object
      properties:
        name: {type: string}
        block: {description: Null for a group, nullable: true, type: object, allOf: [{$ref: "#/components/schemas/Block"}]}
    Edit:
      type: object
      properties:
        discard_parts: {type: string, description: Afterwards delete the parts whose ids start so}
        changes:
          type: array
          items:
            type: object
            properties:
              action: {type: string, enum: [create, replace, update, delete, delete_if_present]}
              id: {type: string}
              part: {type: boolean}
              if_seq: {type: integer, format: int64}
              if_version: {type: integer}
              labels: {$ref: "#/components/schemas/Pairs"}
              attributes: {$ref: "#/components/schemas/Pairs"}
              time: {type: string, format: date-time}
              end: {type: string, format: date-time}
              sources:
                type: array
                items:
                  type: object
                  properties:
                    id: {type: string, description: Empty for zeros}
                    part: {type: boolean}
                    seq: {type: integer, format: int64}
                    version: {type: integer}
                    offset: {type: integer, format: int64}
                    length: {type: integer, format: int64, description: Zero is the rest}
    Ingested:
      type: object
      properties:
        rows: {type: integer}
        blocks: {type: integer}
        rejected: {type: integer}
        known: {type: integer, description: Rows that were stored already}
        notes: {$ref: "#/components/schemas/Names"}
    Series:
      type: object
      properties:
        column: {type: string, description: Empty if none was named and none is numeric}
        columns: {description: The numeric columns of the blocks in the range, allOf: [{$ref: "#/components/schemas/Names"}]}
        points:
          type: array
          description: For each step that has numbers, in time order, their extremes and the times of the first and last
          items: {properties: {time: {type: string, format: date-time}, end: {type: string, format: date-time}, min: {type: number}, max: {type: number}}}
        spans:
          type: array
          description: For each step in which blocks start, those blocks
          items:
            properties:
              time: {type: string, format: date-time}
              end: {type: string, format: date-time}
              blocks: {type: integer}
              bytes: {type: integer, format: int64}
              id: {type: string, description: Present if it is one block}
        last_seq: {type: integer, format: int64, description: "Later blocks are left out; send it as `after` to get only those"}
        sampled: {type: boolean, description: "The range has over 10,000 blocks, and only the first few of each step were used"}
        unread: {type: integer, description: "Blocks that span several steps, and were too large to read or could not be. Each gives one point"}
    Lease: {type: object, properties: {key: {type: string}, seconds: {type: number}}}
    Checkpoint:
      type: object
      properties:
        stream: {type: string}
        name: {type: string}
        time: {type: string, format: date-time}
        blocks: {type: integer, format: int64}
        bytes: {type: integer, format: int64}
        last_seq: {type: integer, format: int64}
        scheduled: {type: boolean, description: The stream's schedule made it and will delete it}
        restoring: {type: boolean, description: The stream is being put back to it}
    AuditEntry:
      type: object
      properties:
        time: {type: string, format: date-time}
        client: {type: string}
        lease: {type: string}
        op: {type: string}
        block: {type: string}
    Status:
      type: object
      properties:
        safe: {type: boolean}
        verdict: {type: string}
        warnings: {$ref: "#/components/schemas/Names"}
        fog_tolerant: {type: boolean}
        federation: {type: string}
        streams: {type: integer}
        blocks: {type: integer, format: int64}
        bytes: {type: integer, format: int64}
        under_protected: {type: integer}
        unreadable: {type: integer}
        repair_backlog: {type: integer, description: Blocks that repair or a drain has yet to copy}
        unreached: {$ref: "#/components/schemas/Names"}
        fogs:
          type: array
          items:
            type: object
            properties:
              id: {type: string}
              addr: {type: string}
              state: {type: string, enum: [up, down, lost]}
              buddies: {$ref: "#/components/schemas/Names"}
              neighbors: {$ref: "#/components/schemas/Names"}
              draining: {type: boolean}
              leads: {$ref: "#/components/schemas/Names"}
              quadrant: {type: string}
              received_bytes: {type: integer, format: int64, description: From clients since the fog started; 0 unless it is up}
              sent_bytes: {type: integer, format: int64}
              repaired_bytes: {type: integer, format: int64, description: "Copied on its orders to repair, drain or rebalance"}
        edges:
          type: array
          items:
            type: object
            properties:
              id: {type: string}
              fog: {type: string}
              state: {type: string, enum: [up, down, lost]}
              reliability: {type: number}
              capacity: {type: integer, format: int64}
              used: {type: integer, format: int64}
              free: {type: integer, format: int64}
              replicas: {type: integer}
              tags: {$ref: "#/components/schemas/Pairs"}
              draining: {type: boolean}
              declared_reliability: {type: number}
              idle: {type: boolean}
        matrix:
          type: object
          properties:
            free: {type: array, description: "Minimum, median and maximum", items: {type: number}}
            reliability: {type: array, items: {type: number}}
            edges: {type: object, description: By quadrant, additionalProperties: {type: number}}
    Scrub:
      type: object
      properties:
        checked: {type: integer}
        corrupt: {type: integer}
        repaired: {type: integer}
        unreached: {$ref: "#/components/schemas/Names"}
    Recovery:
      type: object
      properties:
        catalogs: {type: integer}
        streams: {type: integer}
        blocks: {type: integer}
        unconfirmed: {type: integer}
        caveats: {$ref: "#/components/schemas/Names"}
    Node:
      type: object
      properties:
        id: {type: string}
        kind: {type: string, enum: [edge, fog]}
        state: {type: string, enum: [draining, drained, resumed, removing, removed]}
        remaining: {type: integer}
    Grant:
      type: object
      properties:
        role: {type: string, enum: [read, write, admin, edge, fog]}
        prefix: {type: string}
    Token:
      allOf:
        - $ref: "#/components/schemas/Grant"
        - properties: {id: {type: string}, created: {type: string, format: date-time}}
    Identity:
      allOf:
        - $ref: "#/components/schemas/Grant"
        - properties: {id: {type: string}, secured: {type: boolean}}
    Credentials:
      type: object
      properties:
        id: {type: string}
        token: {type: string}
        s3_access_key: {type: string}
        s3_secret_key: {type: string}
