<?xml version="1.0" encoding="utf-8"?>
{% set failures = result.checks | rejectattr("passed") | list | length %}
{% set counts = {"tests": result.checks | length, "failures": failures, "errors": 0} %}
{# XML cannot hold control characters, which a device may have in its name. #}
{% set name %}{% for letter in result.device if letter.isprintable() %}{{ letter }}{% endfor %}{% endset %}
<testsuites{{ counts | xmlattr }}>
  <testsuite{{ counts | xmlattr }} name="{{ name }}">
  {% for check in result.checks %}
    <testcase classname="{{ check.test }}" name="{{ check.quantity }}">
    {% if not check.passed %}
      <failure message="{{ check }}" />
    {% endif %}
      <system-out>{{ check }}</system-out>
    </testcase>
  {% endfor %}
    <system-out>{{ disclaimer }}</system-out>
  </testsuite>
</testsuites>
