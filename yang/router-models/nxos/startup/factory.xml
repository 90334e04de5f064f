<System xmlns="http://cisco.com/ns/yang/cisco-nx-os-device">
  <fm-items><netconf-items><adminSt>enabled</adminSt></netconf-items></fm-items>
  <ipv4-items><inst-items><dom-items>
    <Dom-list>
      <name>management</name>
      <if-items>
        <If-list><id>mgmt0</id><addr-items><Addr-list><addr>192.0.2.1/24</addr></Addr-list></addr-items></If-list>
      </if-items>
    </Dom-list>
  </dom-items></inst-items></ipv4-items>
  <mgmt-items><MgmtIf-list><id>mgmt0</id></MgmtIf-list></mgmt-items>
  <userext-items>
    <user-items><User-list><name>admin</name><pwd>$5$factory</pwd></User-list></user-items>
  </userext-items>
</System>
