# `wayfix-server --help` lists every key. To listen beyond loopback, first make a token:
#   sudo -u wayfix wayfix-server token create NAME --role admin --data /var/lib/wayfix
listen: 127.0.0.1:50051
http: 127.0.0.1:8080
data: /var/lib/wayfix
