# In the checkout: conda env create --file environment.yml
name: lodlib
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python >=3.11,<3.14
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[cluster,test]
