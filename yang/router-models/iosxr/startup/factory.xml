<aaa xmlns="http://cisco.com/ns/yang/Cisco-IOS-XR-aaa-lib-cfg">
  <usernames xmlns="http://cisco.com/ns/yang/Cisco-IOS-XR-aaa-locald-cfg">
    <username>
      <ordering-index>0</ordering-index>
      <name>admin</name>
      <secret><type>type10</type><secret10>$6$factory</secret10></secret>
      <usergroup-under-usernames>
        <usergroup-under-username><name>root-lr</name></usergroup-under-username>
      </usergroup-under-usernames>
    </username>
  </usernames>
</aaa>
<netconf-yang xmlns="http://cisco.com/ns/yang/Cisco-IOS-XR-man-netconf-cfg">
  <agent><ssh><enable/></ssh></agent>
</netconf-yang>
<ssh xmlns="http://cisco.com/ns/yang/Cisco-IOS-XR-crypto-ssh-cfg">
  <server>
    <v2/>
    <netconf-vrf-table><vrf><vrf-name>default</vrf-name><enable/></vrf></netconf-vrf-table>
  </server>
</ssh>
<interfaces xmlns="http://cisco.com/ns/yang/Cisco-IOS-XR-um-interface-cfg">
  <interface>
    <interface-name>MgmtEth0/RP0/CPU0/0</interface-name>
    <ipv4>
      <addresses xmlns="http://cisco.com/ns/yang/Cisco-IOS-XR-um-if-ip-address-cfg">
        <address><address>192.0.2.1</address><netmask>255.255.255.0</netmask></address>
      </addresses>
    </ipv4>
  </interface>
</interfaces>
