<keystore xmlns="urn:ietf:params:xml:ns:yang:ietf-keystore">
  <asymmetric-keys>
    <asymmetric-key><name>genkey</name></asymmetric-key>
  </asymmetric-keys>
</keystore>
<netconf-server xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-server">
  <listen><endpoints><endpoint>
    <name>default-ssh</name>
    <ssh>
      <tcp-server-parameters>
        <local-bind><local-address>192.0.2.1</local-address></local-bind>
      </tcp-server-parameters>
      <ssh-server-parameters>
        <server-identity><host-key>
          <name>default-key</name>
          <public-key><central-keystore-reference>genkey</central-keystore-reference></public-key>
        </host-key></server-identity>
        <client-authentication><users>
          <user><name>admin</name><password><hashed-password>$6$factory</hashed-password></password></user>
        </users></client-authentication>
      </ssh-server-parameters>
    </ssh>
  </endpoint></endpoints></listen>
</netconf-server>
<router xmlns="urn:trunkline:yang:router">
  <interfaces>
    <interface><name>mgmt0</name><address>192.0.2.1</address></interface>
  </interfaces>
</router>
