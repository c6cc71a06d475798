version 1

let pair = 2

property few-forwarders "At most two nodes forward"
  always
  when any(member)
  require count(forwarder) <= pair

property agreed settles within 1s despite losing data require same(core)
property relayed for each component sometimes any(forwarder and not member)
