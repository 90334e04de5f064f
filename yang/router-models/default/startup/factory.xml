<router xmlns="urn:trunkline:yang:router">
  <users>
    <user><name>admin</name><role>administrator</role></user>
  </users>
  <interfaces>
    <interface><name>mgmt0</name><address>192.0.2.1</address></interface>
  </interfaces>
</router>
