<?xml version="1.0" encoding="UTF-8"?>
<Adapter xmlns="http://www.bbf.org/obbaa/schemas/adapter/1.0"
         type="SWITCH" interfaceVersion="1.0" model="standard" vendor="example">
  <capabilities>
    <value>urn:ietf:params:netconf:base:1.0</value>
    <value>urn:ietf:params:netconf:base:1.1</value>
    <value>urn:ietf:params:netconf:capability:writable-running:1.0</value>
  </capabilities>
  <developer>trunkline</developer>
  <revisions>
    <revision>2026-12-21</revision>
  </revisions>
</Adapter>
