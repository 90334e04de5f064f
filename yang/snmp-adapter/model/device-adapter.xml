<?xml version="1.0" encoding="UTF-8"?>
<Adapter xmlns="http://www.bbf.org/obbaa/schemas/adapter/1.0"
         type="SNMP" interfaceVersion="1.0" model="standard" vendor="trunkline">
  <isNetconf>false</isNetconf>
  <developer>trunkline</developer>
  <revisions>
    <revision>2026-12-21</revision>
  </revisions>
</Adapter>
