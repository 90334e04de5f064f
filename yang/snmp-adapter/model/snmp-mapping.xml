<?xml version="1.0" encoding="UTF-8"?>
<snmp-mapping>
  <!-- The system group of RFC 3418. -->
  <scalar path="/ietf-system:system-state/description" oid="1.3.6.1.2.1.1.1.0" type="string"/>
  <scalar path="/ietf-system:system-state/object-id" oid="1.3.6.1.2.1.1.2.0" type="oid"/>
  <scalar path="/ietf-system:system-state/up-time" oid="1.3.6.1.2.1.1.3.0" type="timeticks"/>
  <scalar path="/ietf-system:system/contact" oid="1.3.6.1.2.1.1.4.0" type="string"/>
  <scalar path="/ietf-system:system/hostname" oid="1.3.6.1.2.1.1.5.0" type="string"/>
  <scalar path="/ietf-system:system/location" oid="1.3.6.1.2.1.1.6.0" type="string"/>
  <scalar path="/ietf-system:system-state/services" oid="1.3.6.1.2.1.1.7.0" type="integer"/>

  <!-- ifTable and ifXTable of RFC 2863. An ifSpeed at its maximum only says "faster than this". -->
  <table path="/ietf-interfaces:interfaces/interface">
    <column path="name" oid="1.3.6.1.2.1.31.1.1.1.1 1.3.6.1.2.1.2.2.1.2" type="string"/>
    <column path="description" oid="1.3.6.1.2.1.31.1.1.1.18" type="string"/>
    <column path="enabled" oid="1.3.6.1.2.1.2.2.1.7" type="integer">
      <value snmp="2" yang="false"/><value snmp="3" yang="false"/>
    </column>
    <column path="if-index" type="index"/>
    <column path="if-descr" oid="1.3.6.1.2.1.2.2.1.2" type="string"/>
    <column path="if-type" oid="1.3.6.1.2.1.2.2.1.3" type="integer"/>
    <column path="mtu" oid="1.3.6.1.2.1.2.2.1.4" type="integer"/>
    <column path="speed" oid="1.3.6.1.2.1.2.2.1.5" type="unsigned">
      <value snmp="4294967295"/>
    </column>
    <column path="phys-address" oid="1.3.6.1.2.1.2.2.1.6" type="hex"/>
    <column path="admin-status" oid="1.3.6.1.2.1.2.2.1.7" type="integer"/>
    <column path="oper-status" oid="1.3.6.1.2.1.2.2.1.8" type="integer"/>
    <column path="statistics/in-octets" oid="1.3.6.1.2.1.31.1.1.1.6 1.3.6.1.2.1.2.2.1.10" type="counter"/>
    <column path="statistics/in-unicast-pkts" oid="1.3.6.1.2.1.31.1.1.1.7 1.3.6.1.2.1.2.2.1.11" type="counter"/>
    <column path="statistics/in-multicast-pkts" oid="1.3.6.1.2.1.31.1.1.1.8 1.3.6.1.2.1.31.1.1.1.2" type="counter"/>
    <column path="statistics/in-broadcast-pkts" oid="1.3.6.1.2.1.31.1.1.1.9 1.3.6.1.2.1.31.1.1.1.3" type="counter"/>
    <column path="statistics/in-discards" oid="1.3.6.1.2.1.2.2.1.13" type="counter"/>
    <column path="statistics/in-errors" oid="1.3.6.1.2.1.2.2.1.14" type="counter"/>
    <column path="statistics/in-unknown-protos" oid="1.3.6.1.2.1.2.2.1.15" type="counter"/>
    <column path="statistics/out-octets" oid="1.3.6.1.2.1.31.1.1.1.10 1.3.6.1.2.1.2.2.1.16" type="counter"/>
    <column path="statistics/out-unicast-pkts" oid="1.3.6.1.2.1.31.1.1.1.11 1.3.6.1.2.1.2.2.1.17" type="counter"/>
    <column path="statistics/out-multicast-pkts" oid="1.3.6.1.2.1.31.1.1.1.12 1.3.6.1.2.1.31.1.1.1.4" type="counter"/>
    <column path="statistics/out-broadcast-pkts" oid="1.3.6.1.2.1.31.1.1.1.13 1.3.6.1.2.1.31.1.1.1.5" type="counter"/>
    <column path="statistics/out-discards" oid="1.3.6.1.2.1.2.2.1.19" type="counter"/>
    <column path="statistics/out-errors" oid="1.3.6.1.2.1.2.2.1.20" type="counter"/>
  </table>

  <!-- The same, for clients without NMDA. -->
  <table path="/ietf-interfaces:interfaces-state/interface">
    <column path="name" oid="1.3.6.1.2.1.31.1.1.1.1 1.3.6.1.2.1.2.2.1.2" type="string"/>
    <column path="if-index" type="index"/>
    <column path="if-descr" oid="1.3.6.1.2.1.2.2.1.2" type="string"/>
    <column path="if-type" oid="1.3.6.1.2.1.2.2.1.3" type="integer"/>
    <column path="mtu" oid="1.3.6.1.2.1.2.2.1.4" type="integer"/>
    <column path="speed" oid="1.3.6.1.2.1.2.2.1.5" type="unsigned">
      <value snmp="4294967295"/>
    </column>
    <column path="phys-address" oid="1.3.6.1.2.1.2.2.1.6" type="hex"/>
    <column path="admin-status" oid="1.3.6.1.2.1.2.2.1.7" type="integer"/>
    <column path="oper-status" oid="1.3.6.1.2.1.2.2.1.8" type="integer"/>
    <column path="statistics/in-octets" oid="1.3.6.1.2.1.31.1.1.1.6 1.3.6.1.2.1.2.2.1.10" type="counter"/>
    <column path="statistics/in-unicast-pkts" oid="1.3.6.1.2.1.31.1.1.1.7 1.3.6.1.2.1.2.2.1.11" type="counter"/>
    <column path="statistics/in-multicast-pkts" oid="1.3.6.1.2.1.31.1.1.1.8 1.3.6.1.2.1.31.1.1.1.2" type="counter"/>
    <column path="statistics/in-broadcast-pkts" oid="1.3.6.1.2.1.31.1.1.1.9 1.3.6.1.2.1.31.1.1.1.3" type="counter"/>
    <column path="statistics/in-discards" oid="1.3.6.1.2.1.2.2.1.13" type="counter"/>
    <column path="statistics/in-errors" oid="1.3.6.1.2.1.2.2.1.14" type="counter"/>
    <column path="statistics/in-unknown-protos" oid="1.3.6.1.2.1.2.2.1.15" type="counter"/>
    <column path="statistics/out-octets" oid="1.3.6.1.2.1.31.1.1.1.10 1.3.6.1.2.1.2.2.1.16" type="counter"/>
    <column path="statistics/out-unicast-pkts" oid="1.3.6.1.2.1.31.1.1.1.11 1.3.6.1.2.1.2.2.1.17" type="counter"/>
    <column path="statistics/out-multicast-pkts" oid="1.3.6.1.2.1.31.1.1.1.12 1.3.6.1.2.1.31.1.1.1.4" type="counter"/>
    <column path="statistics/out-broadcast-pkts" oid="1.3.6.1.2.1.31.1.1.1.13 1.3.6.1.2.1.31.1.1.1.5" type="counter"/>
    <column path="statistics/out-discards" oid="1.3.6.1.2.1.2.2.1.19" type="counter"/>
    <column path="statistics/out-errors" oid="1.3.6.1.2.1.2.2.1.20" type="counter"/>
  </table>
</snmp-mapping>
