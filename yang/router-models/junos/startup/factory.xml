<configuration xmlns="http://yang.juniper.net/junos/conf/root">
  <version>24.4R1</version>
  <system xmlns="http://yang.juniper.net/junos/conf/system">
    <login>
      <user>
        <name>admin</name>
        <uid>2000</uid>
        <class>super-user</class>
        <authentication><encrypted-password>$6$factory</encrypted-password></authentication>
      </user>
    </login>
    <services>
      <ssh/>
      <netconf><ssh/><rfc-compliant/><yang-compliant/></netconf>
    </services>
  </system>
  <interfaces xmlns="http://yang.juniper.net/junos/conf/interfaces">
    <interface>
      <name>fxp0</name>
      <unit><name>0</name><family><inet><address><name>192.0.2.1/24</name></address></inet></family></unit>
    </interface>
  </interfaces>
</configuration>
