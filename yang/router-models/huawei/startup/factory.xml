<aaa xmlns="urn:huawei:yang:huawei-aaa">
  <lam><users>
    <user><name>admin</name><password>%^%#factory%^%#</password><level>3</level></user>
  </users></lam>
</aaa>
<sshs xmlns="urn:huawei:yang:huawei-sshs">
  <users><user><name>admin</name><service-type>snetconf</service-type></user></users>
  <server-enable><snetconf-ipv4-enable>enable</snetconf-ipv4-enable></server-enable>
</sshs>
<ifm xmlns="urn:huawei:yang:huawei-ifm">
  <interfaces>
    <interface>
      <name>MEth0/0/0</name>
      <ipv4 xmlns="urn:huawei:yang:huawei-ip">
        <addresses><address><ip>192.0.2.1</ip><mask>255.255.255.0</mask></address></addresses>
      </ipv4>
    </interface>
  </interfaces>
</ifm>
