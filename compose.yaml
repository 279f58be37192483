# A secured federation of three sites, each a fog and two edges on a network of its
# own. Only the fogs share the backbone.
#
# Start it with packaging/compose-up, which builds the image, founds the federation
# and leaves the tokens in .env. From then on the usual compose commands work.

x-node: &node
  image: ${IMAGE:-elfstore}
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-fog: &fog
  <<: *node
  environment:
    ELF_HEARTBEAT: ${HEARTBEAT:-5s}
    ELF_JOIN: north
    ELF_TOKEN: ${FOG_TOKEN:-}

x-edge: &edge
  <<: *node
  mem_limit: 128m
  memswap_limit: 128m
  environment:
    ELF_CAPACITY: 1GiB
    ELF_TOKEN: ${EDGE_TOKEN:-}

services:
  north:
    <<: *fog
    command: fog --id north --advertise north
    networks: [backbone, north]
    volumes: ["north:/data"]
    ports: ["127.0.0.1:${PORT:-7400}:7400"]
    environment: # the founder joins nobody
      ELF_HEARTBEAT: ${HEARTBEAT:-5s}
  north-1:
    <<: *edge
    command: edge --id north-1 --fog north
    networks: [north]
    volumes: ["north-1:/data"]
  north-2:
    <<: *edge
    command: edge --id north-2 --fog north
    networks: [north]
    volumes: ["north-2:/data"]

  east:
    <<: *fog
    command: fog --id east --advertise east
    networks: [backbone, east]
    volumes: ["east:/data"]
  east-1:
    <<: *edge
    command: edge --id east-1 --fog east
    networks: [east]
    volumes: ["east-1:/data"]
  east-2:
    <<: *edge
    command: edge --id east-2 --fog east
    networks: [east]
    volumes: ["east-2:/data"]

  west:
    <<: *fog
    command: fog --id west --advertise west
    networks: [backbone, west]
    volumes: ["west:/data"]
  west-1:
    <<: *edge
    command: edge --id west-1 --fog west
    networks: [west]
    volumes: ["west-1:/data"]
  west-2:
    <<: *edge
    command: edge --id west-2 --fog west
    networks: [west]
    volumes: ["west-2:/data"]

networks:
  backbone:
  north:
  east:
  west:

volumes:
  north:
  north-1:
  north-2:
  east:
  east-1:
  east-2:
  west:
  west-1:
  west-2:
