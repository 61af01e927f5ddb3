name: Bug
description: An error, or a number that you believe is wrong.
labels: [bug]
body:
  - type: input
    id: version
    attributes:
      label: Version
      description: What `asc-evaluate --version` prints.
    validations:
      required: true
  - type: input
    id: platform
    attributes:
      label: Operating system and Python
    validations:
      required: true
  - type: input
    id: seed
    attributes:
      label: Environment id and seed
      description: A seed that shows the fault. If it needs a file of yours, attach a few rows of that.
      placeholder: ASC-v0, seed 7
    validations:
      required: true
  - type: textarea
    id: steps
    attributes:
      label: The shortest code or command that shows it
      render: text
    validations:
      required: true
  - type: textarea
    id: outcome
    attributes:
      label: What happened, and what you expected
      description: Paste the whole error, or the table with the warnings below it.
    validations:
      required: true
