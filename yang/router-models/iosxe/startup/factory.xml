<native xmlns="http://cisco.com/ns/yang/Cisco-IOS-XE-native">
  <version>17.15</version>
  <username>
    <name>admin</name>
    <privilege>15</privilege>
    <secret><encryption>9</encryption><secret>$9$factory</secret></secret>
  </username>
  <ip><ssh><version>2</version></ssh></ip>
  <interface>
    <GigabitEthernet>
      <name>0/0</name>
      <ip><address><primary><address>192.0.2.1</address><mask>255.255.255.0</mask></primary></address></ip>
    </GigabitEthernet>
  </interface>
  <line>
    <vty><first>0</first><last>4</last><login><local/></login></vty>
  </line>
</native>
